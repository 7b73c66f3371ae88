"""The parts of `sweep`: the scenario and the plan at each point, and the run that measures it."""
