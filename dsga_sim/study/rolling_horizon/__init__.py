"""The parts of `rolling`: the shop as it runs, the planner who replans it, and the figures of each run."""
