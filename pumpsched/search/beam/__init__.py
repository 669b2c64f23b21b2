"""A beam search over the stages of the horizon."""
