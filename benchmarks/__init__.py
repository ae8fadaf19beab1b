"""Each module reproduces one part of docs/figures.md: `python -m benchmarks.<name>`."""
