"""The parts of `explain`: why an order ends when it does, and what would help."""
