"""Float32 loops and registers that the kernels share."""
