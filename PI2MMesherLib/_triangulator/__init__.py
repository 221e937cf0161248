"""The public triangulator of point sets, on the mesher's kernel."""
