"""What optimizing would have saved, day by day, over a range of dates."""
