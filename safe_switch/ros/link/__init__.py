"""The protocol between a planner and a robot, and its two ends."""
