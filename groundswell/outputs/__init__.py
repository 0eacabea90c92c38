"""What leaves for people and other programs."""
