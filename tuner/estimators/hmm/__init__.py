"""The `hmm` algorithm, which tracks a probability for each heart rate."""
