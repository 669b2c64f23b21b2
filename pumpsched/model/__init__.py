"""Read a user's .inp file as it was typed, and edit its bytes."""
