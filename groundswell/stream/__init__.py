"""The protocol and the services that speak it."""
