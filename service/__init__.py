"""Everything between files, models and the store."""
