"""Results with their positions, for a GIS."""
