"""Finding the tunable numbers of unchanged sources, and writing a first description."""
