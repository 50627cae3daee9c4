"""One interface, the registry, and a folder for each method."""
