"""Separate what is known before an operation begins (plan, activity, quantity) from its real variability."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from dsga_sim.study.fitting.operations import Done

_FEWEST = 5  # operations of an activity, for their spread to say anything
_FEWEST_FOR_QUANTITY = 10


class Nominal(NamedTuple):
    times: np.ndarray
    telling: np.ndarray  # whether actual / nominal is evidence of variability
    explained: dict[str, float]  # shares of the durations' deviance


def nominal_times(operations: Sequence[Done]) -> Nominal:
    """The planned time if there is one; else a fixed part plus a part for each piece, by activity and machine."""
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
    telling = evidence >= (_FEWEST if (evidence >= _FEWEST).any() else 2)
    total = _deviance(actual, np.full(len(actual), actual.mean()))
    before, after = (min(1.0, _deviance(actual, each) / total) for each in (without_quantity, times))
    known = "planned time" if planned.any() else "activity and product"
    explained = {known: 1 - max(before, after), "quantity": max(0.0, before - after), "variability": after}
    return Nominal(times, telling, explained)


def _quantities(operations: Sequence[Done]) -> np.ndarray:
    return np.array([each.quantity or math.nan for each in operations])


def _by_product(actual: np.ndarray, operations: Sequence[Done]) -> np.ndarray:
    """A mean for each product that is seen often enough, if those earn their parameters (BIC)."""
    products = np.array([each.first.family for each in operations])
    common = [name for name, count in Counter(products).items() if count >= _FEWEST]
    flat = np.full(len(actual), actual.mean())
    fitted = flat.copy()
    for name in common:
        fitted[products == name] = actual[products == name].mean()
    return fitted if _earns(actual, flat, fitted, max(1, len(common))) else flat


def _earns(actual: np.ndarray, simple: np.ndarray, fitted: np.ndarray, parameters: int) -> bool:
    count = len(actual)
    return count * math.log(_deviance(actual, simple) / _deviance(actual, fitted)) > parameters * math.log(count)


def _by_quantity(actual: np.ndarray, quantities: np.ndarray) -> np.ndarray:
    """Least squares for errors in proportion to the time, kept only if it earns its parameter (BIC)."""
    flat = np.full(len(actual), actual.mean())
    known = ~np.isnan(quantities)
    if known.sum() < _FEWEST_FOR_QUANTITY or not np.ptp(quantities[known]):
        return flat
    design = np.column_stack([np.ones(len(actual)), np.where(known, quantities, quantities[known].mean())])
    fitted = flat
    for _ in range(20):
        fitted = design @ nnls(design / fitted[:, None], actual / fitted)[0]
    return fitted if _earns(actual, flat, fitted, 1) else flat


def _deviance(actual: np.ndarray, expected: np.ndarray) -> float:
    """The gamma deviance, up to a common factor: the spread of errors in proportion to the time."""
    ratios = actual / expected
    return float(np.log(ratios.mean()) - np.log(ratios).mean()) + 1e-12
