# Patrol: a visit to one of six places takes its reward, which then grows back over 30 steps. So the
# robot does best by going round them, and it still calls at its base in every episode.
version: 1

world:
  cell_size: 0.5  # metres
  grid: |
    ........
    ........
    ...###..
    ...###..
    ##.###..
    ##......
    ........
    ........

start: [0, 7]

regions:
  Base: [[0, 7]]

task:
  formula: "[H^1 Base]^[0,60]"
  pr_des: 0.9
  epsilon: 0.2

learning:
  method: certified
  reward_model: renewing
  episodes: 100

# The truth. Only the simulated robot reads it.
simulation:
  slip: 0.1
  rewards:
    - value: 10
      renews_in: 30  # steps
      cells: [[0, 0], [3, 0], [7, 1], [7, 7], [4, 6], [0, 4]]
