"""Planning again from the state that an earlier plan has led to."""
