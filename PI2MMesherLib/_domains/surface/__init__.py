"""Closed surfaces: their repair, their checks, and the domain that they bound."""
