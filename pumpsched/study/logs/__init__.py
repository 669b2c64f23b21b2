"""A control system's log: its files are read as tags, which are cleaned and laid on common times."""
