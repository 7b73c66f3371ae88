"""The paper's Dynamic Seed Genetic Algorithm: chromosome, inner GA, descent and dynamic seed."""
