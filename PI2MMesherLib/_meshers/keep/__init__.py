"""`surface="keep"`: fills closed surfaces and keeps their triangles as the boundary."""
