"""Training recordings in, one profile out. It knows nothing of folds."""
