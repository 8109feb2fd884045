"""What is learned about reward. Nothing here knows the task, or bears on the guarantee.

Methods use `knowledge`, which holds one of each of two kinds:

- Learners of action values are in `learners` and `deep_q_learning`.
- Reward models go from `step_statistics`, through `decomposition` and `gaussian_process`, to the
  optimistic rewards of `reward_models`. `exploration` schedules visits to all places.
"""
