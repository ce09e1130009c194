"""Life tables and mortality forecasts."""
