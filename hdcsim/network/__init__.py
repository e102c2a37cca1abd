"""The continuous attractor networks: ring models, grid cells, and correction by cues."""
