"""The ring attractor: parameters, weights, two engines, and correction by cues."""
