"""The SimPy engine, which defines how a plan plays out. Start at replication.py."""
