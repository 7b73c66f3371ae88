"""The compiled engine: the same times as the SimPy engine, hundreds of times sooner."""
