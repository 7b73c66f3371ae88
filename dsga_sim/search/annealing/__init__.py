"""Three simulated annealers, which share their moves, their cooling and their view of the objective."""
