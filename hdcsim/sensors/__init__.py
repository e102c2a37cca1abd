"""The robot's sensors."""
