"""The finished mesh, and what can be measured on it or derived from it."""
