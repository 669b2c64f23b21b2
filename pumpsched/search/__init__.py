"""Methods. They see a problem, never EPANET or a file."""
