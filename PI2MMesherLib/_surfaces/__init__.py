"""Surfaces as input: their repair, their checks, and the domain that resamples them."""
