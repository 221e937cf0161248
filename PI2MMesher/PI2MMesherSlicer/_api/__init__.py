"""`mesh_node` and `export_node`, which the panel runs too."""
