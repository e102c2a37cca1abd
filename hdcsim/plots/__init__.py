"""Figures and video, drawn with Matplotlib and no display."""
