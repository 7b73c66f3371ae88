"""The SimPy shop, which defines how a plan plays out. Start at shop.py."""
