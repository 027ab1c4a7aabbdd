"""The public functions: each runs a study, then reports and tracks it."""
