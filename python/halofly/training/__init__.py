"""From snapshots and reference catalogues to a model file."""
