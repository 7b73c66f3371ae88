"""The parts of a shop as tables hold them. `layouts` tells which sheet is which."""
