"""What is chosen: switch times or trigger levels, and their CSV."""
