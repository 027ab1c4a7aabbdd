"""Files of named channels or arrays, whichever device filled them."""
