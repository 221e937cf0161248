"""A label image as a domain."""
