"""Starting the nodes together."""
