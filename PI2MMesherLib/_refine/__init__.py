"""Delaunay refinement: the rules, and the loop that applies them."""
