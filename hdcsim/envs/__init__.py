"""Gymnasium environments, and the scripted policies that drive them."""
