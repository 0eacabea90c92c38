"""Kirchhoff prestack depth migration."""
