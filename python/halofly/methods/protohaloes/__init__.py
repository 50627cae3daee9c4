"""Haloes predicted from initial conditions."""
