"""The public functions and `TetMesh`, and the one door for the Slicer extension."""
