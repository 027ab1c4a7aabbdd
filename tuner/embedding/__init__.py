"""`hmm` as C for a microcontroller. The source is in `c/`; only the constants are generated."""
