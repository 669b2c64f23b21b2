"""A simulation turned into a bill and a slack for each limit."""
