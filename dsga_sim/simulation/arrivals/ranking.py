"""How a plan or a rule for the listed jobs ranks the orders that arrive. Nothing here looks at a later order."""

import numpy as np

from dsga_sim.simulation.arrivals.order_book import OrderBook
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.rules import rule_control
from dsga_sim.simulation.tuned_rule import tuned_control


def extended(control: ControlPolicy, book: OrderBook) -> ControlPolicy:
    """Return the control policy for a whole order book.

    A rule ranks all orders alike. A plan ranks new ones by its rule for new orders, or else last, as they came.
    """
    if control.rule and control.tuned_rule:
        return tuned_control(book, control.tuned_rule, control.policy)
    if rule := control.function or control.rule:
        return rule_control(book, rule, control.policy)
    if control.policy == PULL and control.tuned_rule:
        return with_rule_for_the_rest(control, tuned_control(book, control.tuned_rule), book.listed_options)
    return _with_new_orders_last(control, book)


def serves_new_orders_last(control: ControlPolicy) -> bool:
    """Say whether a control policy has no rule for the orders that arrive."""
    return not (control.rule or (control.policy == PULL and control.tuned_rule))


def with_rule_for_the_rest(plan: ControlPolicy, rule: ControlPolicy, planned: int | np.ndarray) -> ControlPolicy:
    """Return pull by a plan's fixed priorities for the `planned` options, and by a live rule for all others.

    `planned` is a mask, or the number of options at the front.
    """
    assert plan.score and rule.score
    is_planned = np.arange(len(rule.score.priority)) < planned if isinstance(planned, int) else planned
    priority = rule.score.priority.copy()
    priority[is_planned] = plan.score.priority[is_planned[: len(plan.score.priority)]]
    latest = None if rule.score.latest is None else np.where(is_planned, -np.inf, rule.score.latest)
    if latest is not None and plan.score.latest is not None:  # its rule already ranks some of the plan's own work
        latest[is_planned] = plan.score.latest[is_planned[: len(plan.score.latest)]]
    sequence = np.concatenate([plan.sequence[is_planned[plan.sequence]], rule.sequence[~is_planned[rule.sequence]]])
    return plan._replace(
        sequence=sequence, score=Score(priority, plan.score.penalty, urgency=rule.score.urgency, latest=latest)
    )


def _with_new_orders_last(control: ControlPolicy, book: OrderBook) -> ControlPolicy:
    options, first = book.arrays.options, book.listed_options
    new = first + np.argsort(book.arrival[options["job"][first:]], kind="stable")
    is_next_operation = np.diff(options["operation"][new], prepend=-1) != 0
    places = np.empty(len(new))
    places[new - first] = np.cumsum(is_next_operation)

    def behind(ranks: np.ndarray, gap: float = 0) -> np.ndarray:
        return np.append(ranks, np.ceil(ranks.max(initial=0) + gap) + places)

    if control.policy == SEQUENCE:
        new = _on_least_loaded_machines(book, control.sequence, new, np.flatnonzero(is_next_operation))
    control = control._replace(sequence=np.append(control.sequence, new).astype(np.int32))
    if control.score:
        control = control._replace(
            score=control.score._replace(priority=behind(control.score.priority, control.score.penalty))
        )
    if control.staffing is not None and not control.by_wait:
        control = control._replace(staffing=behind(control.staffing))
    return control


def _on_least_loaded_machines(book: OrderBook, listed: np.ndarray, new: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Return one option of each new operation: that whose machine has the least work before it, and with it."""
    if len(firsts) == len(new):
        return new
    options = book.arrays.options
    work = options["time"] + options["setup"]
    loads = np.bincount(options["machine"][listed], work[listed], len(book.machine_names)).tolist()
    has_queue = (~book.arrays.machines["unlimited"]).tolist()
    machines, times = options["machine"][new].tolist(), work[new].tolist()
    chosen = []
    for first, stop in zip(firsts.tolist(), [*firsts[1:].tolist(), len(new)], strict=True):
        best = min(range(first, stop), key=lambda at: loads[machines[at]] * has_queue[machines[at]] + times[at])
        loads[machines[best]] += times[best]
        chosen.append(best)
    return new[chosen]
