"""Meshing files without the panel: the batch script and the scripted CLI module."""
