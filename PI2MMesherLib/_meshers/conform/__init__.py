"""Meshes that keep a polyhedron's corners, edges and facets exactly.

As in the papers on polyhedra, a *facet* here is a whole flat side, and the mesh's triangles in it are *subfacets*.
"""
