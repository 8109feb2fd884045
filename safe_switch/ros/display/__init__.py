"""A run, shown in RViz."""
