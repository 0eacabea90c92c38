"""Migration of a stored line of shots."""
