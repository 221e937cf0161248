"""The process that runs the library beside Slicer, and Slicer's hold on it."""
