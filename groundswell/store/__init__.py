"""A line's folder: its recording and tables, and opening any stored line."""
