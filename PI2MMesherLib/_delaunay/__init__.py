"""The Delaunay kernel: storage, point location, insertion and removal."""
