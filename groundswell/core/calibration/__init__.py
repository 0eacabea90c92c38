"""Wave speeds from cores and hyperbolas, and how sure they are."""
