"""Forecasts of fertility rates by age."""
