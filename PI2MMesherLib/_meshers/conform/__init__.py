"""Meshes that keep a polyhedron's corners, edges and facets exactly."""
