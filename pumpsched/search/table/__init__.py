"""A table of snapshots: a cheap model of the network, and the linear program over it."""
