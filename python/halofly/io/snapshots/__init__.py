"""One module for each family of snapshot formats. Each turns headers into a `Layout`."""
