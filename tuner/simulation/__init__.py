"""Simulated people, and writing them to files."""
