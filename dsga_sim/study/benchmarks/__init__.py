"""The parts of a `benchmark` across methods: its candidates, their runs, and the differences between them."""
