# The first release wrote the runs beside this file, and must be the only one ever to write them:
#   safe-switch run room.yaml --episodes 30 --out NAME --set CHANGE
# test_regrid.py has the names and changes. That release saw only the west room.
world: {map: door_map.yaml, cell_size: 0.5, robot_radius: 0.24}
start: {point: [0.75, 0.75]}
regions: {Desk: [{box: [0.0, 2.0, 1.5, 3.0]}]}
task: {formula: "[Desk]^[0,14]", pr_des: 0.8, epsilon: 0.1}
learning: {n_sample: 2}
simulation:
  slip: 0.05
  rewards: [{value: 5, cells: [{point: [2.25, 1.75]}]}]
