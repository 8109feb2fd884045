"""Where states are in the plane: grids, route graphs, and what covers or times their moves."""
