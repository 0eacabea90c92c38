"""Random sections of many kinds of ground, with known layers. The tracker is trained on nothing else."""
