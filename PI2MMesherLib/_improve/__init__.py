"""What follows refinement: making surfaces manifold, removing slivers and restoring volumes."""
