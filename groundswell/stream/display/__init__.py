"""The live QC page and the report."""
