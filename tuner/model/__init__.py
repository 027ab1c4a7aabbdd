"""What every other package shares: signals, recordings, data sets, windows and limits."""
