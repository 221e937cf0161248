"""Files in and out. `formats` and `options` need no numba, so Slicer's own process may import them."""
