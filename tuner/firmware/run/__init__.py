"""Running compiled firmware or another program on one recording."""
