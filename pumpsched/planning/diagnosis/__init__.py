"""What stands between a model and a schedule."""
