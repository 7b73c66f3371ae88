"""Orders that are not yet known: sampled order books, and runs of a plan among them. Start at open_shop.py."""
