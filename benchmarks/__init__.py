"""Speed, memory and the long accuracy runs. See docs/performance.md."""
