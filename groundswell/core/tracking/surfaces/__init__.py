"""Surfaces through traces that lie anywhere, by region growing."""
