"""A line as it stands after review: its automatic picks, the edits laid over them, and its day."""
