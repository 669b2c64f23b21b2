"""Demand that differs from the model's: forecasts, and their random error."""
