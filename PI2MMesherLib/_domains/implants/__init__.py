"""Implants and cutters: closed surfaces that lie over an image's voxels."""
