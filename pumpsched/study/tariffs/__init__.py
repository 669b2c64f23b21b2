"""What is paid: tariffs laid on the horizon, and the readers of price files."""
