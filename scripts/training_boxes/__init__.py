"""Runs the simulations that a list of training boxes names."""
