"""Metrics, the stage cache, stored scores and parallel evaluation."""
