"""Sequential linear programming on the switch times."""
