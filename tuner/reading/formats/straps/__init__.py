"""The files in which sports watches and their sites hand over a heart rate."""
