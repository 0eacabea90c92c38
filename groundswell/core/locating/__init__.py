"""Locates a marine source from its direct wave."""
