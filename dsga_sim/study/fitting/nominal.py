"""Separate what is known before an operation begins (plan, activity, quantity) from its real variability."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from dsga_sim.study.fitting.operations import LoggedOperation

_FEWEST = 5  # operations of an activity, for their spread to say anything
_FEWEST_FOR_QUANTITY = 10


class Nominal(NamedTuple):
    """The nominal time of each operation, and how much of the spread of the durations those times explain."""

    times: np.ndarray
    informative: np.ndarray  # whether actual / nominal is evidence of variability
    explained: dict[str, float]  # shares of the durations' deviance


def nominal_times(operations: Sequence[LoggedOperation]) -> Nominal:
    """Estimate each operation's nominal time.

    It is the planned time, if there is one.
    Otherwise it is a fixed part plus a part for each piece, fitted for each activity and machine.
    """
    actual = np.array([each.duration for each in operations])
    times = np.array([each.planned or math.nan for each in operations], float)
    planned = ~np.isnan(times)
    without_quantity = times.copy()
    evidence = np.full(len(actual), _FEWEST)  # how many operations share each one's estimate; a planned time needs none
    groups = defaultdict(list)
    for index, each in enumerate(operations):
        if not each.planned:
            groups[each.first.activity, each.first.machine].append(index)
    if planned.any():  # a planned time may be for one piece
        quantities = _quantities(operations)[planned]
        if np.ptp(scale := _by_quantity(actual[planned] / times[planned], quantities)):
            times[planned] *= scale
    # Times estimated from the log are put on the same footing as planned ones, as they share a machine's factor.
    overrun = (actual[planned] / times[planned]).mean() if planned.any() else 1
    for members in groups.values():
        own = [operations[index] for index in members]
        without_quantity[members] = _by_product(actual[members], own) / overrun
        per_piece = _by_quantity(actual[members], _quantities(own))
        times[members] = per_piece * _by_product(actual[members] / per_piece, own) / overrun
        evidence[members] = len(members)
    # An operation that is alone of its kind matches its own mean, and so says nothing about variability.
    informative = evidence >= (_FEWEST if (evidence >= _FEWEST).any() else 2)
    total = _deviance(actual, np.full(len(actual), actual.mean()))
    before, after = (min(1.0, _deviance(actual, each) / total) for each in (without_quantity, times))
    known = "planned time" if planned.any() else "activity and product"
    explained = {known: 1 - max(before, after), "quantity": max(0.0, before - after), "variability": after}
    return Nominal(times, informative, explained)


def _quantities(operations: Sequence[LoggedOperation]) -> np.ndarray:
    return np.array([each.quantity or math.nan for each in operations])


def _by_product(actual: np.ndarray, operations: Sequence[LoggedOperation]) -> np.ndarray:
    """Return the expected times, with a separate mean for each product that is seen often enough.

    If that does not improve the BIC, all get the overall mean.
    """
    products = np.array([each.first.family for each in operations])
    common = [name for name, count in Counter(products).items() if count >= _FEWEST]
    flat = np.full(len(actual), actual.mean())
    fitted = flat.copy()
    for name in common:
        fitted[products == name] = actual[products == name].mean()
    return fitted if _improves_bic(actual, flat, fitted, max(1, len(common))) else flat


def _improves_bic(actual: np.ndarray, simple: np.ndarray, fitted: np.ndarray, parameters: int) -> bool:
    """Say whether `fitted`, with this many more parameters, beats `simple` by the Bayesian information criterion."""
    count = len(actual)
    return count * math.log(_deviance(actual, simple) / _deviance(actual, fitted)) > parameters * math.log(count)


def _by_quantity(actual: np.ndarray, quantities: np.ndarray) -> np.ndarray:
    """Return the expected times as a linear function of the quantity, or their mean if that has the better BIC.

    The line is fitted by least squares, for errors in proportion to the time.
    """
    flat = np.full(len(actual), actual.mean())
    known = ~np.isnan(quantities)
    if known.sum() < _FEWEST_FOR_QUANTITY or not np.ptp(quantities[known]):
        return flat
    design = np.column_stack([np.ones(len(actual)), np.where(known, quantities, quantities[known].mean())])
    fitted = flat
    for _ in range(20):
        fitted = design @ nnls(design / fitted[:, None], actual / fitted)[0]
    return fitted if _improves_bic(actual, flat, fitted, 1) else flat


def _deviance(actual: np.ndarray, expected: np.ndarray) -> float:
    """Return the gamma deviance, up to a common factor. It measures errors in proportion to the time."""
    ratios = actual / expected
    return float(np.log(ratios.mean()) - np.log(ratios).mean()) + 1e-12
