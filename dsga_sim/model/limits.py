"""Size limits, past which input is refused before memory or time is spent on it. docs/formats.md lists them too."""

MAX_OPERATIONS = 1_000_000
MAX_MACHINES = 100_000
MAX_OPTIONS = 5_000_000  # operations times the machines that can do each
MAX_MEMBERS = 10_000
MAX_TIME = 10**12
MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 30_000_000
MAX_NESTING = 32
MAX_REPLICATIONS = 10_000_000
MAX_WORKERS = 1024
MAX_RUNS = 100_000
# Failures or shift changes that one machine may be expected to meet in one replication.
MAX_STOPS = 5_000_000
# Attempts at one piece of work that bring no lasting progress, after which it counts as never finishing.
MAX_ATTEMPTS = 100_000
MAX_MODES = 12  # ways in which one machine fails, or one member is absent
