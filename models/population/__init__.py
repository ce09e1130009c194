"""Population projection."""
