"""Galaxies and subhaloes inside host haloes."""
