"""Forecasts of net migration."""
