"""The search for large shops and for pull: a few numbers first, then jobs, then operations. Start at tuner.py."""
