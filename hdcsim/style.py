"""The colours of every picture, chosen to stay distinct under colour blindness."""

TRUE = "#222222"
DECODED = "#0072b2"
BASELINE = "#e69f00"
THIRD = "#009e73"
WALL = "#70757a"
RAY = "#f0b9a0"
