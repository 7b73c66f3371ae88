"""The stages of the search. pipeline.py says in which order they run, and when."""
