"""Migration of a line of shots, shared by the command and the live stage."""
