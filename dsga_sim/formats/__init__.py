"""Reading and writing files.

Each folder reads one kind of file, and all that are tables are read through `tables/`.
scenario_file.py and plan_file.py are the ways in. The other modules here serve several folders.
"""
