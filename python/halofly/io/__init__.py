"""Snapshots in, catalogues out."""
