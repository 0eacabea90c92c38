"""Gets a job's kernels ready: from the cache, or by compiling them in other processes."""
