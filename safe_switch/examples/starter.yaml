# yaml-language-server: $schema=scenario.schema.json
#
# A scenario to start from. It runs as it is:
#   safe-switch check FILE    can the task be promised?
#   safe-switch run FILE      learn in simulation
version: 1

world:
  cell_size: 0.5  # metres
  # '.' is free and '#' an obstacle. The first row is the north edge.
  grid: |
    ......
    ..##..
    ..##..
    ......
    ......
  # For your own Nav2 map, replace the grid with:
  # map: my_map.yaml
  # robot_radius: 0.24        # metres; a disc that covers the robot, with a margin
  # keepout: my_keepout.yaml  # optional
  # For a task in seconds or minutes, such as [H^10s Pickup]^[0,3min], add:
  # speed: 0.2                # the robot's top speed, in m/s

# A cell is [row, column], counted from 0, or {point: [x, y]} in metres.
start: [4, 0]

# The names that the task uses. Each is a list of cells, {box: [x0, y0, x1, y1]} or
# {polygon: [[x, y], ...]}.
regions:
  Pickup: [[0, 5]]
  Base: [[4, 0]]

task:
  # Stay at Pickup for 1 step within 20 steps, and then (*) at Base for 1 step within 20 more.
  # Also: f | g (or), f & g (and), !f (not).
  formula: "[H^1 Pickup]^[0,20] * [H^1 Base]^[0,20]"
  deadlines: strict   # each window counts; with relaxed, the default, only their sum does
  pr_des: 0.9         # the probability of finishing the task, in every episode
  epsilon: 0.2        # each move's chance of a slip is at most this, whatever came before

# Optional.
learning:
  method: certified  # or switching (the paper's), or pruning
  episodes: 200

# The truth. The simulated robot reads it, and the planner never does.
simulation:
  slip: 0.1  # how often a move really misses; keep it at or below epsilon
  rewards:   # for each step that ends in these cells
    - value: 5
      cells: [[4, 5]]
    - value: 1
      cells: [[0, 0], [0, 1]]
