"""Study protocols: recordings in, plain results out."""
