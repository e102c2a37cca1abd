"""Worlds: walls, start, goal and landmarks, with their file readers and a generator."""
