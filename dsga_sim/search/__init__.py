"""The search for a plan. Start at pipeline.py."""
