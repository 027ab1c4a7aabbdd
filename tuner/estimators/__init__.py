"""The built-in algorithms, and their registry."""
