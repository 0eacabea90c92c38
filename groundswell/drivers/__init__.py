"""The outside world coming in: files, instruments and navigation."""
