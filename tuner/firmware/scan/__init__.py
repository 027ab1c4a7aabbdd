"""From sources as they stand to their tunable numbers, and a description to start from."""
