"""Reads a shop from a user's file. Start at intake.py."""
