"""The hybrid DSGA: a pool of dynamic seeds, each improved by a local search. Start at outer_loop.py."""
