"""The site: one graph of places, and the grids, maps and route graphs that make it."""
