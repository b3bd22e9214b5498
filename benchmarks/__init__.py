"""The benchmarks of `./run bench`. Each `bench_*.py` gives rows for `docs/measurements.md`."""
