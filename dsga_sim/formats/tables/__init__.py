"""Reads any table: its sheets, its header, and the names, numbers, times and dates in its cells."""
