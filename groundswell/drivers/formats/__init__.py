"""One incremental reader a file format."""
