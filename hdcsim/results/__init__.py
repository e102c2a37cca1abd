"""Error statistics, result files and figures."""
