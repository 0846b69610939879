"""Groups of points: Ward's tree, and what sets each group apart."""
