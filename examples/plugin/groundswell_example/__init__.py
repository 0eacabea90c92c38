"""An example of a reader and a stage for Groundswell."""
