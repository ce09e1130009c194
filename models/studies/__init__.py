"""Studies of why the rates move."""
