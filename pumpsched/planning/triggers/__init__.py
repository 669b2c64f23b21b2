"""Level triggers in place of a timed schedule."""
