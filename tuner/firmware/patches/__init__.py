"""Tuned constants as a patch of the sources."""
