"""Many lines at once, on local processes or a cluster."""
