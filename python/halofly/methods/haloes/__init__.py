"""Host haloes from the density mesh."""
