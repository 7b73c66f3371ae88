"""Every size at which the search changes its ways, and every share of its budget, each with its reason.

Sizes are numbers of operations, unless they say otherwise.
A local search's own settings, such as its temperatures, stand beside its code.
"""

# Sizes

# Up to here, a search that has stalled has as a rule found the best plan, and ends. A larger one starts afresh,
# unless it is within this factor of its lower bound.
TINY_SHOP, NEAR_BOUND = 40, 1.02
# From here on, tuning a rule gets further in its time than moving single operations does.
LARGE_SHOP = 400
# For a sum over jobs, the order of the jobs decides much from here on, and single moves seldom change it.
TUNED_FOR_A_SUM = 100
# From here on, one annealing of a sum over jobs fills the budget, so a pool of seeds would never be used.
ONE_LONG_ANNEALING = 450
# Up to here, crews that serve the longest wait are tried too. They can do what no priorities make them do.
TRIES_LONGEST_WAIT = 30
# Up to here, a random shop's plan is fitted to its crews move by move. Beyond it, too few moves would be tried.
LARGEST_CREW_DESCENT = 250
# Beyond this, on alternative machines, an annealer's moves are cheaper than the tabu search's.
LARGEST_FLEXIBLE_TABU = 2500
# The usual window of a tabu search on a large shop. On less than two such windows, a search of the whole does better.
NARROWEST_WINDOW = 2500
# From here on, every first seed sets out from the best start, as there is no time to recover from another.
ONLY_THE_BEST_START = 1000
# Beyond this, first seeds are perturbed ever less, for the same reason.
FULLY_PERTURBED = 500
# From here on, a replanned book that keeps getting orders goes over to pull. A smaller one is left to exact sequences.
SMALLEST_OPEN_SHOP = 30
# Beyond this, a climb keeps to fixed priorities: turning a live score into those costs the square of the queues.
LARGEST_LIVE_CLIMB = 3000
# Beyond so many options, one run takes milliseconds, and samples are cut to fit the time limit.
MANY_OPTIONS = 5000
# With this share of new work, a book is no longer the one for which `auto` chose the policy.
ANOTHER_BOOK = 0.25
# From here on, orders whose releases are spread over the whole plan are planned for flow time in windows.
LONG_STREAM = 4000
# Operations simulated in one call, from which sharing them among threads saves more than it costs.
WORTH_THREADS = 3000

# Shares of the budget

# The plan at mean times, where it is only a start. It is near its best early, and the later stages gain for longer.
MEAN_TIMES = 0.15
# The plan at mean times, where only crews that serve the longest wait remain to be tried.
MEAN_TIMES_BEFORE_LONGEST_WAIT = 0.7
# Of the mean-time stage, for running the rules. It binds only on the largest shops.
CONSTRUCTING = 0.3
# Of the same, for the windows of a long stream. The rest lets annealing add idle time where that pays.
WINDOWS = 0.8
# The race among the rules, most of which drop out after a few replications.
RULES = 0.05
# Tuning a rule's coefficients, and then an offset for each job. Each ends sooner once it stops gaining.
# At mean times, the shares are of that stage.
TUNING_AT_MEAN_TIMES = 0.02, 0.06
TUNING_LARGE_AT_MEAN_TIMES = 0.07, 0.3
TUNING_CREWS_AT_MEAN_TIMES = 0.07, 0.6  # of a large shop, on which the crews' annealer is slow
TUNING = 0.03, 0.05
TUNING_LARGE = 0.08, 0.35
# All policies' trials together. That is enough to tell them apart, and leaves the leader over half of the budget.
TRIALS = 0.3
# On a large shop, a policy that sets out at this many times the tuned plan's objective cannot catch up.
OUT_OF_THE_RUNNING = 1.08
# The last race, in which paired replications tell close plans apart quickly.
FINAL_RACE = 0.04
# Breaking ties: the least, which may overrun the limit, and the most, if the search has ended early.
TIES = 0.01, 0.15
# With a forecast: the search on the listed jobs alone.
LISTED_JOBS = 0.5
# After it: the rule for new orders, or twice that for a first one, and what a climb leaves for defending promises.
RULE_FOR_NEW_ORDERS = 0.08
DEFENDING = 0.2
# In seconds: how long past a deadline work goes on that is needed to finish well, such as the last race.
# Only a large shop uses it up. What cannot be left out even then must fit in the rest of one second.
OVERTIME = 0.3
# In seconds: a shorter search samples too few futures to tune a rule on them.
SHORTEST_FOR_FUTURES = 0.12
# Options in one future, for each second of the time limit, beyond which not even a few futures can be compared on.
LARGEST_FUTURE = 15_000
# With a user's model: the plan made without it, the plan made with its mean delays, and each race in the model.
# The compiled shop is hundreds of times quicker, so short searches there are enough, and the races are dear.
WITHOUT_MODEL = 0.15
WITH_MEAN_DELAYS = 0.2
RACE_IN_MODEL = 0.15
# In seconds: the most that either search in the compiled shop takes for each operation, if nothing there is random.
SECONDS_AN_OPERATION = 0.005
# A model that makes the objective this many times worse leaves the compiled shop a poor guide to its moves.
POOR_GUIDE = 1.15
# In a replan: the most for placing the new orders, and for undoing idle moves. Both end sooner on most shops.
INSERTION = 0.15
UNDOING = 0.1

# Planned starts: by a linear program, by a descent, and by one descent for each point of a front.
EXACT_TIMING, TIMING, FRONT = 0.04, 0.35, 0.55
# The sequences for padded times, which are quickly found.
PADDED_TIMES = 0.15
# The annealing of start times: where it only proposes, where it is exact, and where every operation has a due date.
# Where few have one, most of the cost is tardiness, for which the searches before it are the stronger.
START_TIMES = 0.2, 0.5, 0.94
# Starting just in time. Each of its trials is a whole sample.
HOLDING_BACK = 0.45
