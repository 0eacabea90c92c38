"""The outside world as traces, and results as files."""
