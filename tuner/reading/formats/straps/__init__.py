"""Activity files, in which sports watches and their websites export a heart rate."""
