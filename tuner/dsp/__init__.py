"""Array functions over compiled kernels. Time runs along the last axis."""
