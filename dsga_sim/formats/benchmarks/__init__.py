"""Reads the file layouts of the published benchmarks, and finds the bundled instances."""
