# On a Nav2 route graph, against the clock: have the mail loaded, show it at the desk, and be back
# at the dock. Each stage has three minutes. In spare time, watch the entrance.
version: 1

world:
  routes: office_routes.geojson  # or auto, to make routes from the map
  map: office_map.yaml           # each edge is checked against it
  robot_radius: 0.24             # metres, with a margin
  speed: 0.2                     # the robot's top speed, in m/s
  acceleration: 0.5              # in m/s²
  turn_rate: 1.0                 # in rad/s
  tick: 5s                       # the planner's unit of time; a shorter one is slower to plan

# A place is a node's id, or a point, box or polygon in metres.
start: {point: [0.75, 0.75]}

regions:
  Dock: [{point: [0.75, 0.75]}]
  Desk: [{point: [4.7, 4.4]}]

# 'Loaded' holds when the service 'load' has just reported success there.
jobs:
  Loaded: {at: [{point: [1.8, 4.4]}], service: load, takes: 10s, epsilon: 0.05}

task:
  formula: "[Loaded]^[0,3min] * [H^5s Desk]^[0,3min] * [Dock]^[0,3min]"
  deadlines: strict  # each window counts, from the end of the stage before it
  attempt: always    # every episode does the task first
  pr_des: 0.9
  epsilon: 0.05

learning:
  method: certified
  travel_times: learned  # measure how long moves take, and how long people stand in the way
  episodes: 50

# The truth. Only the simulated robot reads it.
simulation:
  slip: 0.02
  rewards:
    - value: 1  # for arriving, and for each tick of waiting
      cells: [{point: [5.5, 1.0]}]
