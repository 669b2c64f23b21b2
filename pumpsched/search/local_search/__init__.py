"""Iterated local search: perturb a schedule, and descend again."""
