"""Recognises the data from its first traces, and readies each trace for the cues."""
