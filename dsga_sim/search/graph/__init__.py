"""A plan as a disjunctive graph, on which the tabu search and the annealers work."""
