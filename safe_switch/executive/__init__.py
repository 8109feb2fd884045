"""What runs a robot's work: the planner, its episodes and their supervision, and charging."""
