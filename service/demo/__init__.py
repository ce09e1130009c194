"""DEMO, a synthetic country whose truth is known."""
