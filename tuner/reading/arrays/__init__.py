"""Files of named arrays, as lists of variables. Nothing in them is run, and no link is followed."""
