"""Holding a model against a control system's log: `calibrate` and `compare`."""
