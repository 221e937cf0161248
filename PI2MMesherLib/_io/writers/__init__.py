"""One writer for each mesh format. Each has `write(stream, export)`."""
