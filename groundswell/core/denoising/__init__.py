"""Removes random noise from sections."""
