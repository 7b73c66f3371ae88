"""The evolution strategy, and what it tunes: priorities under dispatch, and rankings under pull. Start at tuner.py."""
