"""The two engines, SimPy and compiled, and what they share: problem data, draws and dispatching rules."""
