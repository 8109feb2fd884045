"""What acts: the slipping simulator, the driver of a real base, and a simulated base for it."""
