"""Recordings: a line as it was received, in MCAP."""
