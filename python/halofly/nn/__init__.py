"""The layers that networks share, and the files that carry them to the core."""
