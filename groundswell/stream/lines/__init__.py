"""The lines that a processor has open."""
