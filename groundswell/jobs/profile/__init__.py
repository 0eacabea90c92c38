"""A radar or sub-bottom line: its layers are tracked."""
