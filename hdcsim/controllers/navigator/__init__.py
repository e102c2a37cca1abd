"""The navigator: an occupancy grid, A* planning across it, and path following."""
