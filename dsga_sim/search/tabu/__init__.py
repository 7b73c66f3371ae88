"""Tabu search for the makespan. Start at tabu_search.py."""
