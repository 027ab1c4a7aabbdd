"""Streams of samples, and putting them on one even clock."""
