"""Grid cells: two-dimensional continuous attractors that integrate velocity into position."""
