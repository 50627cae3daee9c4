"""Lagrangian Deep Learning (Dai & Seljak 2021): the model in PyTorch, and its fitting."""
