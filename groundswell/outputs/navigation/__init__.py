"""Located sources, for the navigation and for the trace headers."""
