"""The optimisation loop, and what the methods share to feed it."""
