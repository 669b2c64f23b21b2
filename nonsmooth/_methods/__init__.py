"""The methods. Each takes an `Objective`, starts from its best point, and returns a `Status`."""
