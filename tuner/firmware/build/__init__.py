"""From sources and a set of constants to an executable."""
