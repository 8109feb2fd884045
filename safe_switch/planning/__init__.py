"""Policy synthesis for interval MDPs. Begin with `sweeps`, which proves the promised bound."""
