"""How a run responds to small changes in its schedule."""
