"""What follows refinement: unpinching surfaces, removing slivers and restoring volumes."""
