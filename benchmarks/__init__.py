"""Benchmarks. Each module that has `run(page)` writes one section of docs/performance.md."""
