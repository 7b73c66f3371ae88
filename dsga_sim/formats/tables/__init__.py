"""Reads any table: its sheets, its header, and the names, numbers, times and dates in its cells.

Start at table.py. A "field" is what a reader looks for, such as the due date, and a "header" is what a file calls
it.
"""
