"""What tuning yields, its files, and running it."""
