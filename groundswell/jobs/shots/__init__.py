"""A line of shots: each source is located."""
