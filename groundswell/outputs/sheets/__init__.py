"""Stations for a spreadsheet."""
