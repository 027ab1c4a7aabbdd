"""Search spaces, and optimisers behind one ask/tell interface."""
