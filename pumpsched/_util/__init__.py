"""Tools that know nothing of pumps."""
