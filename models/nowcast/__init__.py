"""The current year's fertility, from monthly births."""
