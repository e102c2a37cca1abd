"""A robot's bag for SLAM: its laser scans, their mounting, and the motion between them."""
