"""The configuration space of a SLAM map, and its discretisation into grids and roadmaps."""
