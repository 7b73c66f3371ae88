"""Runs a study's many runs, here or on a cluster, and keeps them in a store."""
