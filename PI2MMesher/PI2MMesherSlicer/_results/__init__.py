"""From a finished mesh to the nodes that show it, and back."""
