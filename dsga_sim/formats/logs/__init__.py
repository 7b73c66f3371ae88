"""Reads a production log, for `fit`."""
