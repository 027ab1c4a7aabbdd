"""Any table: of samples, or of a reference."""
