"""The public functions that score and train, which reach a method through the registry."""
