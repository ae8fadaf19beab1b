"""Each module reproduces one part of docs/benchmarks.md: `python -m benchmarks.<name>`."""
