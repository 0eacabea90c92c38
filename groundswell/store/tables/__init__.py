"""The CSV tables in a line's folder, written and read back."""
