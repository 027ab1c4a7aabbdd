"""Reference heart rates, and putting them on a recording's windows."""
