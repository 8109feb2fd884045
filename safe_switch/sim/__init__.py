"""What knows the truth: simulated robots, and the optimum that methods are measured against."""
