"""Work on finished lines, with no processor."""
