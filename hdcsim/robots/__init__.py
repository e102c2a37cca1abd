"""Robots as data: their dimensions, and the files that give them."""
