"""Where the antenna, the source and the receivers were."""
