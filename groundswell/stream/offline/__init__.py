"""Work on stored files, with no processor."""
