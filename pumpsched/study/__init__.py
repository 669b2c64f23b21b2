"""What is asked: the horizon, the limits, the tariffs, and their readers."""
