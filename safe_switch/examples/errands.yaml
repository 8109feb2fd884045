# On a graph of places: shop, charge, then be home. In spare time, stay with the customers.
version: 1

world:
  # place: {action: where it leads}. A likely successor has probability at least 1 - epsilon.
  graph:
    Home:
      Stay: Home
      Move: {likely: Store, other: [Home, Charging Station]}
    Store:
      Stay: Store
      Move: {likely: Charging Station, other: Store}
    Charging Station:
      Stay: Charging Station
      Move: {likely: Home, other: Charging Station}

start: Home

regions:
  Home: [Home]
  Store: [Store]
  Charging Station: [Charging Station]

task:
  # A name that is not one word goes in double quotes.
  formula: '[H^1 Store]^[0,8] * [H^2 "Charging Station"]^[0,6] * [Home]^[0,4]'
  deadlines: strict
  pr_des: 0.9
  epsilon: 0.2

learning:
  episodes: 500

# The truth. Only the simulated robot reads it.
simulation:
  slip: 0.1  # for the actions that are not listed below
  probabilities:
    Home:
      Move: {Store: 0.85, Home: 0.1, Charging Station: 0.05}
  rewards:
    - value: 2
      cells: [Store]
