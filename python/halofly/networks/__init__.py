"""The networks, and the files that carry them to the core."""
