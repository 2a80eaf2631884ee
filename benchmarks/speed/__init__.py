"""relay-opt against its yardsticks, side by side in one run: `python -m benchmarks.speed`."""
