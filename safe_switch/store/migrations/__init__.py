"""All that knows of older formats. The rest of the package reads and writes the newest only."""
