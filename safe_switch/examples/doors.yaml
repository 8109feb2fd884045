# A building that changes. The near door shuts for some episodes: the robot finds that out from its
# failed moves, goes round by the far door, and takes the short way again once it is open.
version: 1

world:
  cell_size: 0.5  # metres
  grid: |
    ....#....
    .........
    ....#....
    ....#....
    ....#....
    ....#....
    .........

start: [1, 0]

regions:
  Base: [[1, 0]]
  Store: [[1, 8]]

task:
  formula: "[H^1 Store]^[0,28] * [H^1 Base]^[0,28]"
  deadlines: strict
  pr_des: 0.98
  epsilon: 0.1

learning:
  method: certified
  episodes: 40

# The truth. Only the simulated robot reads it, so the planner is not told of the door.
simulation:
  slip: 0.05
  rewards:
    - value: 1
      cells: [[0, 0], [0, 1], [1, 0], [1, 1]]
  events:
    - episodes: [3, 10]  # counted from 0
      close: [[1, 4]]
