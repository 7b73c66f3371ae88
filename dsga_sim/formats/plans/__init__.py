"""The parts of a plan's files: the JSON schema, the schedule table and the work lists."""
