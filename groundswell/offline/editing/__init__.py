"""Turns what a person says about a finished line into stored changes to its picks."""
