"""Reads the table in which the shop floor books its work, for `replan`."""
