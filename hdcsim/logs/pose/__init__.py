"""A tracked head as a log: its angle, or two points on it."""
