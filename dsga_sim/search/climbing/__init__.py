"""The one search that asks an engine about each move, with its costs and its moves. Start at climb.py."""
