"""The pipelines, side by side: from a label image or from surfaces to a mesh."""
