"""Arguments in, tables out. Commands import the heavy libraries only when they run."""

from tuner.cli.app import main

__all__ = ["main"]
