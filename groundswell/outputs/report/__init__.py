"""The report of a finished line or a day, as PDF or as one self-contained HTML file."""
