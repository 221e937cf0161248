"""What `slicer-core` lacks: PythonQt, CTK and the application shell. MRML itself is never replaced."""
