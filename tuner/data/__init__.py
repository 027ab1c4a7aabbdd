"""Recordings, their windows, the file readers and the simulator."""
