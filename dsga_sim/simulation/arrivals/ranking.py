"""How a plan or a rule for the listed jobs ranks the orders that arrive. Nothing here looks at a later order."""

import numpy as np

from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.control import PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.jit.kernels import kernel
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.rules import rule_control
from dsga_sim.simulation.tuned_rule import tuned_control


def extended(control: ControlPolicy, books: OrderBooks) -> ControlPolicy:
    """Return the control policy for whole order books.

    A rule ranks all orders alike. A plan ranks new ones by its rule for new orders, or else last, as they came.
    No new order is held.
    """
    holds = None
    if control.holds is not None:
        holds = np.full(len(books.arrays.operations), NONE)
        holds[books.listed_operations] = control.holds
    return _ranking_of_all(control, books)._replace(holds=holds)


def _ranking_of_all(control: ControlPolicy, books: OrderBooks) -> ControlPolicy:
    if control.rule and control.tuned_rule:
        return tuned_control(books, control.tuned_rule, control.policy)
    if rule := control.function or control.rule:
        return rule_control(books, rule, control.policy)
    is_new = books.arrays.jobs["unforeseen"][books.arrays.options["job"]]
    if control.policy == PULL and control.tuned_rule:
        return with_rule_for_the_rest(_in_each(control, books), tuned_control(books, control.tuned_rule), ~is_new)
    return _with_new_orders_last(_in_each(control, books), books, np.flatnonzero(is_new))


def _in_each(plan: ControlPolicy, books: OrderBooks) -> ControlPolicy:
    """Return a plan for the listed jobs, repeated for their copies in each book. It leaves out the new orders."""

    def repeated(by_option: np.ndarray) -> np.ndarray:
        values = np.zeros(len(books.arrays.options))
        values[books.listed_options] = by_option
        return values

    if score := plan.score:
        latest = None if score.latest is None else repeated(score.latest)
        score = score._replace(priority=repeated(score.priority), latest=latest)
    staffing = plan.staffing if plan.staffing is None or plan.by_wait else repeated(plan.staffing)
    return plan._replace(sequence=books.listed_options[:, plan.sequence].ravel(), score=score, staffing=staffing)


def serves_new_orders_last(control: ControlPolicy) -> bool:
    """Say whether a control policy has no rule for the orders that arrive."""
    return not (control.rule or (control.policy == PULL and control.tuned_rule))


def with_rule_for_the_rest(plan: ControlPolicy, rule: ControlPolicy, is_planned: np.ndarray) -> ControlPolicy:
    """Return pull by a plan's fixed priorities for the options that are planned, and by a live rule for all others."""
    assert plan.score and rule.score
    priority = np.where(is_planned, plan.score.priority, rule.score.priority)
    own_latest = -np.inf if plan.score.latest is None else plan.score.latest  # its rule may rank some of its own work
    latest = None if rule.score.latest is None else np.where(is_planned, own_latest, rule.score.latest)
    sequence = np.concatenate([plan.sequence[is_planned[plan.sequence]], rule.sequence[~is_planned[rule.sequence]]])
    return plan._replace(
        sequence=sequence, score=Score(priority, plan.score.penalty, urgency=rule.score.urgency, latest=latest)
    )


def _with_new_orders_last(plan: ControlPolicy, books: OrderBooks, new: np.ndarray) -> ControlPolicy:
    """Return the plan with the `new` options behind all others, in the order of their jobs' arrival."""
    options = books.arrays.options
    book = books.book[options["job"]]
    new = new[np.lexsort((books.arrival[options["job"][new]], book[new]))]
    places = np.cumsum(np.diff(options["operation"][new], prepend=-1) != 0)

    def behind(ranks: np.ndarray, gap: float = 0) -> np.ndarray:
        ranks[new] = np.ceil(ranks.max(initial=0) + gap) + places
        return ranks

    sequence = np.append(plan.sequence, new).astype(np.int32)
    sequence = sequence[np.argsort(book[sequence], kind="stable")]
    if plan.policy == SEQUENCE and books.flexible:
        is_kept, loads = np.ones(len(options), bool), np.zeros((books.sizes.books, books.sizes.machines))
        _keep_least_loaded(books.arrays, sequence, book, loads, is_kept)
        sequence = sequence[is_kept[sequence]]
    score = plan.score and plan.score._replace(priority=behind(plan.score.priority, plan.score.penalty))
    staffing = plan.staffing if plan.staffing is None or plan.by_wait else behind(plan.staffing)
    return plan._replace(sequence=sequence, score=score, staffing=staffing)


@kernel
def _keep_least_loaded(
    arrays: Arrays, sequence: np.ndarray, book: np.ndarray, loads: np.ndarray, is_kept: np.ndarray
) -> None:
    """Keep one option of each new operation: that whose machine has the least work before it, and with it."""
    for number in sequence:
        operation, own_loads = arrays.operations[arrays.options[number].operation], loads[book[number]]
        if arrays.jobs[operation.job].unforeseen and number == operation.first:
            best, least = operation.first, np.inf
            for other in range(operation.first, operation.stop):
                option = arrays.options[other]
                is_kept[other] = False
                if own_loads[option.machine] + option.time + option.setup < least:
                    best, least = other, own_loads[option.machine] + option.time + option.setup
            is_kept[best] = True
        option = arrays.options[number]
        if is_kept[number] and not arrays.machines[option.machine].unlimited:
            own_loads[option.machine] += option.time + option.setup
