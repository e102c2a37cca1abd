"""The robot and its sensors, in PyBullet."""
