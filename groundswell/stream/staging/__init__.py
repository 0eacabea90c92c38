"""Runs stages beside the live path, on threads that it never waits for."""
