"""What better pump control is worth in a year, and what other investments would add."""
