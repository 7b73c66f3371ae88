"""Check the paper's priority matrices, and turn them into sequences."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from dsga_sim.model.errors import InputError, shown
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData


def sequences_of(problem: ProblemData, matrices: object) -> np.ndarray:
    """Return a sequence for each matrix of an array [plan, machine, job]. Ties go to the job that is listed first."""
    option_at = _options_by_cell(problem)
    given = _as_numbers(matrices)
    if given.shape[1:] != option_at.shape:
        mend = "put a single matrix in a list" if given.shape == option_at.shape else _order(problem)
        raise InputError(f"the matrices have the shape {given.shape}; {mend}")
    if len(faults := np.argwhere(np.isnan(given) & (option_at != NONE))):
        plan, machine, job = faults[0].tolist()
        where = f"{problem.scenario.shop.jobs[job].name} on {problem.machine_names[machine]}"
        raise InputError(f"matrices[{plan}, {machine}, {job}], the priority of {where}, is NaN; give it a number")
    options = np.take_along_axis(option_at[None], np.argsort(given, axis=2, kind="stable"), axis=2)
    sequences = options[options != NONE].reshape(len(given), len(problem.steps))
    return np.array(list(map(problem.pinned_first, sequences))) if len(problem.pinned) else sequences


def one_matrix(problem: ProblemData, matrix: ArrayLike) -> np.ndarray:
    """Return a single matrix as an array, after checking its shape."""
    given, shape = _as_numbers(matrix), _options_by_cell(problem).shape
    if given.shape != shape:
        raise InputError(f"the matrix has the shape {given.shape}; give one of {shape}, which is [machine, job]")
    return given


def _order(problem: ProblemData) -> str:
    return f"give [plan, machine, job], which is (any, {problem.sizes.machines}, {problem.sizes.jobs}) here"


def _as_numbers(given: object) -> np.ndarray:
    with suppress(ValueError, TypeError):
        if (array := np.asarray(given)).dtype.kind in "biuf":
            return array
    raise InputError(f"{shown(given)} is neither plans nor matrices; give a list of Plans, or an array of numbers")


def _options_by_cell(problem: ProblemData) -> np.ndarray:
    """Return the option of each [machine, job], or NONE. Refuse a shop that matrices cannot describe."""
    options, name = problem.arrays.options, problem.scenario.name
    mend = "which a priority matrix cannot describe; give a list of Plans"
    if problem.flexible:
        step = problem.steps[np.bincount(options["operation"]).argmax()]
        raise InputError(f"{name}: {step} has a choice of machines, {mend}")
    cells = np.full((problem.sizes.machines, problem.sizes.jobs), NONE, np.int32)
    cells[options["machine"], options["job"]] = numbers = np.arange(len(options))
    if len(lost := np.flatnonzero(cells[options["machine"], options["job"]] != numbers)):
        job, machine = problem.steps[lost[0]].job, problem.machine_names[options["machine"][lost[0]]]
        raise InputError(f"{name}: {job} comes back to {machine}, {mend}")
    return cells
