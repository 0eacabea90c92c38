"""What is computed for a line. Live, replay and offline runs share these objects."""
