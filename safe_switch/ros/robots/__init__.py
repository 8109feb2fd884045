"""The robots' nodes, with their sensors and outputs."""
