"""The floor of a SLAM map, and the grids and roadmaps that are laid over it."""
