# On a Nav2 map: fetch the mail, take it to the desk, return to the dock.
# In spare time, watch the entrance.
version: 1

world:
  map: office_map.yaml
  cell_size: 0.5      # metres
  robot_radius: 0.24  # metres, with a margin

# Places are in metres, in the map frame.
start: {point: [0.75, 0.75]}

regions:
  Dock: [{point: [0.75, 0.75]}]
  Mail: [{box: [1.5, 4.0, 2.5, 5.0]}]
  Desk: [{box: [4.0, 4.0, 5.0, 5.0]}]

task:
  formula: "[H^1 Mail]^[0,24] * [H^1 Desk]^[0,22] * [H^1 Dock]^[0,22]"
  deadlines: strict
  pr_des: 0.9
  epsilon: 0.2

learning:
  method: certified
  episodes: 200

# The truth. Only the simulated robot reads it.
simulation:
  slip: 0.1
  rewards:
    - value: 5
      cells: [{box: [5.0, 0.5, 6.0, 1.5]}]
    - value: 1
      cells: [{polygon: [[0.0, 1.5], [1.5, 1.5], [0.0, 2.5]]}]
