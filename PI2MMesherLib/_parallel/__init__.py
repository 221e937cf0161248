"""Threads, and the two ways to share a triangulation among them: speculation and the lattice."""
