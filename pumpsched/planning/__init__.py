"""The library's calls, on one pipeline."""
