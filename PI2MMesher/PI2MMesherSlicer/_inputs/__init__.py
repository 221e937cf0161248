"""From Slicer's nodes to the library's images, surfaces and keywords."""
