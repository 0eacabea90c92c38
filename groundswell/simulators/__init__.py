"""Scenes with known truth, and paced replay."""
