"""What each column holds: all guessing from names, which ends in a Schema."""
