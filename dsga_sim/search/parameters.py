"""The searches' parameters. The paper's table of values is lost, so all of these are ours."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from dsga_sim.model.errors import InputError, require_choice, require_range, shown
from dsga_sim.model.in_code import plain

_RANGES: dict[str, tuple[float, float]] = {
    "population": (2, 10_000),
    "generations": (0, 1_000_000),
    "crossover": (0, 1),
    "mutation": (0, 1),
    "density": (0, 1),
    "tournament": (1, 100),
    "elite": (0, 10_000),
    "best_few": (0, 10_000),
    "sample": (1, 100_000),
    "evaluations": (1, 10**15),
    "seeds": (1, 1000),
    "patience": (1, 10**9),
}


class _Usual(int):
    """A default that can be told from the same number when it is given."""


@dataclass(frozen=True)
class Parameters:
    """The parameters of the search. None leaves a value to the method; docs/method.md lists what each then uses."""

    population: int | None = None
    generations: int | None = None  # in each iteration; 0 switches the hybrid's inner GA off
    crossover: float = 0.9  # the chance that a pair of parents is crossed
    mutation: float | None = None  # the chance that a bit flips
    density: float | None = None  # the share of ones in a first generation
    tournament: int = 2
    elite: int = 1  # classic: chromosomes carried over unchanged
    best_few: int = _Usual(10)  # paper: solutions that get the local search
    sample: int | None = None  # replications behind a fitness value
    evaluations: int | None = None  # paper, classic: stop after this many fitness values
    seeds: int | None = None  # hybrid: dynamic seeds in the pool
    relinking: bool = True  # hybrid
    patience: int | None = None  # hybrid: tabu steps without gain that end one local search
    stop_at_bound: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = plain(getattr(self, field.name))
            object.__setattr__(self, field.name, value)
            if value is not None:
                _require_fitting(field.name, value)

    @property
    def sets_best_few(self) -> bool:
        """Whether `best_few` was given, rather than left at its default."""
        return not isinstance(self.best_few, _Usual)


def _require_fitting(name: str, value: Any) -> None:
    """Refuse a value of the wrong type, or outside its range."""
    if name not in _RANGES:
        if type(value) is not bool:
            raise InputError(f"{name} must be true or false, not {value!r}")
        return
    is_share = _RANGES[name] == (0, 1)
    if type(value) not in ((int, float) if is_share else (int, _Usual)):
        raise InputError(f"{name} must be {'a number' if is_share else 'a whole number'}, not {value!r}")
    require_range(name, value, *_RANGES[name])


def as_parameters(given: Parameters | Mapping[str, Any] | None) -> Parameters | None:
    """Return the parameters that a dict names. An unknown name is an InputError."""
    if isinstance(given, Parameters | None):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f'parameters is {shown(given)}; give a dict, such as {{"population": 50}}')
    for key in given:
        require_choice("parameter", key, [field.name for field in fields(Parameters)])
    return Parameters(**given)
