"""The live path: the link from a driver, the processor, and what it publishes."""
