"""The link between a driver and the processor: its messages, both ends' state machines, and its guards."""
