"""Estimates against ground truth, recorded activity, and the tuning of cells."""
