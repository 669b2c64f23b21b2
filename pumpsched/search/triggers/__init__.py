"""The search for controls that react to tank levels."""
