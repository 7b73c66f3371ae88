"""The SimPy shop's compiled twin: the same times, hundreds of times sooner."""
