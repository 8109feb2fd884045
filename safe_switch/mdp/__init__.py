"""The interval MDP with its durations and passages, and its product with a task's automaton."""
