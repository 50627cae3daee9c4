"""Host haloes from the particles, arranged on their initial lattice."""
