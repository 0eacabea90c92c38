"""What the review page asks for, and the process that answers."""
