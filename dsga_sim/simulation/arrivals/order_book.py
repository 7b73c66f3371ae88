"""Sampled order books: the listed jobs and the orders that arrive, as an ordinary problem for rules and engines."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsga_sim.model.arrivals import Order, renamed, shifted
from dsga_sim.model.errors import InputError
from dsga_sim.model.limits import MAX_OPERATIONS
from dsga_sim.model.plan import Step
from dsga_sim.model.shop import Job
from dsga_sim.simulation.arrivals.sampling import Arrived, sample_stream
from dsga_sim.simulation.problem.arrays import BY_FAMILY, JOBS
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.forecast import PackedStream
from dsga_sim.simulation.problem.packing import link_parts
from dsga_sim.simulation.problem.stops import stops_until

_INHERITED = (
    "scenario",
    "model",
    "measure",
    "drift_cost",
    "progress",
    "machine_names",
    "scale",
    "crews",
    "hours",
    "slack_hours",
)


class _Rows(NamedTuple):
    """The rows of the catalogue that some jobs and their operations copy, and what differs from those."""

    job: np.ndarray
    book: np.ndarray
    arrival: np.ndarray  # [job], in ticks
    key: np.ndarray  # [job], added to the keys of its draws
    due: np.ndarray
    weight: np.ndarray
    length: np.ndarray  # [job]: its number of operations
    is_made_up: np.ndarray
    operation: np.ndarray
    stretch: np.ndarray  # [operation]: the factor on its run times

    def by_book(self) -> _Rows:
        """Return the rows sorted by book, and otherwise in their order."""
        jobs, operations = (np.argsort(books, kind="stable") for books in (self.book, self.book.repeat(self.length)))
        return _Rows(*(each[jobs] for each in self[:-2]), *(each[operations] for each in self[-2:]))


class OrderBooks(ProblemData):
    """The order books of some replications, end to end, so that all are gathered, ranked and run at once.

    Each has the problem's listed jobs, and after them the orders that arrive by `until`.
    Only a single book has names, and can be run in SimPy.
    """

    def __init__(self, problem: ProblemData, replications: np.ndarray, until: int) -> None:
        assert problem.forecast
        forecast, now = problem.forecast, problem.arrays.now
        if (expected := forecast.operations_a_tick * (until - now)) > MAX_OPERATIONS:
            raise InputError(
                f"{problem.scenario.name}: about {expected:,.0f} operations would arrive in one run, which is past the "
                f"limit of {MAX_OPERATIONS:,}; check that `every` is in the unit of the work, or look less far ahead"
            )
        vars(self).update({name: getattr(problem, name) for name in _INHERITED})
        self.listed, self.replications = problem.sizes, replications
        self._mean_of_arrivals = problem.mean_time
        self.forecast, self.random, self.same_shop = None, True, None
        self._catalogue, self._streams, self._sharing = forecast.catalogue, forecast.streams, forecast.sharing
        self._arrived = [
            sample_stream(each, number, replications, now, until) for number, each in enumerate(self._streams)
        ]

        parts = [self._listed_rows(), *map(self._rows_of, self._streams, self._arrived, strict=True)]
        rows = _Rows(*map(np.concatenate, zip(*parts, strict=True))).by_book()
        self._gather(rows)
        self.book, self.arrival = rows.book, rows.arrival  # [job]; a listed job arrives now
        self.dues, self.weights = rows.due, rows.weight
        self.earliness_weights = self._catalogue.earliness_weights[rows.job]
        # The numbers that the listed work has in each book, as [book, its own number].
        self.listed_jobs, self.listed_operations, self.listed_options = (
            firsts[:, None] + np.arange(count)
            for firsts, count in zip(self.books[:-1].T, problem.books[1], strict=True)
        )
        self.pinned = self.listed_options[:, problem.pinned].ravel().astype(np.int32)
        self.waited, parts_first = np.zeros(len(rows.job), np.int64), np.arange(len(rows.job))
        self.waited[self.listed_jobs] = problem.waited
        parts_first[self.listed_jobs] = self.listed_jobs[:, problem.parts_first]
        self.parts_first = parts_first.tolist()
        options = self.arrays.options
        work = np.bincount(options["machine"], options["time"], len(self.machine_names))
        loads = work / self.scale / len(replications)
        self.stops = stops_until(
            self.arrival.max(initial=now) / self.scale, problem.stops, self.machine_names, loads.tolist()
        )

    def measured_by_book(self, completion: np.ndarray, releases: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the measure [..., book] of the jobs that `counts` marks, from completions [..., job]."""
        jobs = np.flatnonzero(counts)
        of_books = np.split(jobs, np.searchsorted(jobs, self.books[1:-1, JOBS]))
        return np.stack([self.measured(completion, releases, each) for each in of_books], axis=-1)

    def _listed_rows(self) -> _Rows:
        catalogue, books = self._catalogue, len(self.replications)
        job = np.tile(np.arange(self.listed.jobs), books)
        return _Rows(
            job=job,
            book=np.arange(books).repeat(self.listed.jobs),
            arrival=np.full(len(job), catalogue.arrays.now),
            key=np.zeros(len(job), np.uint64),
            due=catalogue.dues[job],
            weight=catalogue.weights[job],
            length=catalogue.arrays.jobs["stop"][job] - catalogue.arrays.jobs["first"][job],
            is_made_up=np.zeros(len(job), bool),
            operation=np.tile(np.arange(self.listed.operations), books),
            stretch=np.ones(books * self.listed.operations),
        )

    def _rows_of(self, stream: PackedStream, arrived: Arrived) -> _Rows:
        catalogue = self._catalogue
        job, order = _ranges(stream.first_jobs[arrived.template], stream.first_jobs[arrived.template + 1])
        first, stop = catalogue.arrays.jobs["first"][job], catalogue.arrays.jobs["stop"][job]
        is_whole_order = job + 1 == stream.first_jobs[arrived.template + 1][order]  # and no part of it
        arrival = arrived.time[order]

        due, weight = catalogue.dues[job] + (arrival - catalogue.arrays.now), catalogue.weights[job]
        if arrived.allowance is not None:
            due = np.where(is_whole_order, arrival + arrived.allowance[order], np.inf)
        if arrived.weight is not None:
            weight = arrived.weight[order]

        if arrived.lengths is None or arrived.visits is None or arrived.times is None:
            length, operation = stop - first, _ranges(first, stop)[0]
            stretch = np.ones(len(operation))
        else:
            length, in_route = arrived.lengths, np.arange(arrived.visits.shape[1]) < arrived.lengths[:, None]
            operation = (first[:, None] + arrived.visits)[in_route]
            stretch = arrived.times[in_route] / self.scale
        is_made_up = np.full(len(job), arrived.lengths is not None)
        return _Rows(
            job, arrived.book[order], arrival, arrived.key[order], due, weight, length, is_made_up, operation, stretch
        )

    def _gather(self, rows: _Rows) -> None:
        """Set the arrays: copies of the catalogue's rows, with their own numbers, times and keys."""
        source = self._catalogue.arrays
        later = rows.arrival - source.now
        jobs = source.jobs.take(rows.job)
        jobs["stop"] = np.cumsum(rows.length)
        jobs["first"] = jobs["stop"] - rows.length
        jobs["release"] += later
        jobs["key"] += rows.key
        jobs["delay_key"] += rows.key * ~jobs["shares_delay"]
        jobs["unforeseen"] = rows.job >= self.listed.jobs

        job_of = np.repeat(np.arange(len(jobs)), rows.length)
        operations = source.operations.take(rows.operation)
        option_rows, operation_of = _ranges(operations["first"], operations["stop"])
        links, users = _ranges(operations["first_part"], operations["stop_part"])
        counts = operations["stop"] - operations["first"]
        operations["stop"] = np.cumsum(counts)
        operations["first"] = operations["stop"] - counts
        operations["job"] = job_of
        operations["key"] += rows.key[job_of]
        operations["release"] += later[job_of] * (operations["release"] > 0)
        if self._catalogue.has_late_material:
            operations["material"] += later[job_of]
            operations["delay_key"] += rows.key[job_of] * ~operations["shares_delay"]
        renumbering = (np.arange(len(jobs)) - rows.job)[job_of[users]]  # an order's parts move with it
        parts, users = link_parts(jobs, operations, users, source.parts[links] + renumbering)

        options = source.options.take(option_rows)
        job_of, stretch = job_of[operation_of], rows.stretch[operation_of]
        options["operation"], options["job"] = operation_of, job_of
        options["time"] = np.where(stretch == 1, options["time"], np.rint(options["time"] * stretch).astype(np.int64))
        options["multiplier"] *= stretch
        least_shared = BY_FAMILY + rows.is_made_up[job_of]
        options["key"] += rows.key[job_of] * (self._sharing[option_rows] < least_shared)
        self.factors = factors = self._catalogue.factors.take(option_rows, axis=0)
        factors["key"] += rows.key[job_of, None] * (factors["shared"] < least_shared[:, None])
        # Like any job that names no family, a made-up one is a family of its own.
        options["family"] = np.where(rows.is_made_up[job_of], len(source.family_class) + job_of, options["family"])
        family_class = np.append(source.family_class, np.ones(len(jobs), np.int64))

        self.arrays = source._replace(
            jobs=jobs, operations=operations, options=options, parts=parts, users=users, family_class=family_class
        )
        if len(self.replications) > 1:
            first_jobs = np.searchsorted(rows.book, np.arange(len(self.replications) + 1))
            edges = first_jobs, np.searchsorted(operations["job"], first_jobs), np.searchsorted(job_of, first_jobs)
            self.arrays = self.arrays._replace(books=np.column_stack(edges))
        reworks = self._catalogue.reworks
        self.reworks = reworks.take(option_rows) if len(reworks) else reworks

    @cached_property
    def steps(self) -> list[Step]:  # type: ignore[override]
        """Each operation by name."""
        names = [name for names in self._names() for name in names.values()]
        routes = self.arrays.jobs[self.listed.jobs :]
        lengths = (routes["stop"] - routes["first"]).tolist()
        new = (Step(name, step) for name, length in zip(names, lengths, strict=True) for step in range(1, length + 1))
        return [*self._catalogue.steps[: self.listed.operations], *new]

    def new_orders(self) -> Iterator[Order]:
        """Yield each order that arrives, by name and in the shop's unit, in the order of the jobs' numbers."""
        number = self.listed.jobs
        for (stream, arrived, place), names in zip(self._places(), self._names(), strict=True):
            order = []
            for template in renamed(stream.given.templates[arrived.template[place]], names):
                job = shifted(template, self.time(arrived.time[place]), self.scenario)
                due = self.time(self.dues[number]) if np.isfinite(self.dues[number]) else None
                order.append(self._on_its_route(replace(job, due=due, weight=self.weights[number]), arrived, place))
                number += 1
            yield tuple(order)

    def _on_its_route(self, job: Job, arrived: Arrived, place: int) -> Job:
        if arrived.lengths is None or arrived.visits is None or arrived.times is None:
            return job
        visits = zip(arrived.visits[place, : arrived.lengths[place]], arrived.times[place].tolist(), strict=False)
        route = [
            [option._replace(time=self.time(round(option.time * ticks))) for option in job.route[visit]]
            for visit, ticks in visits
        ]
        return replace(job, route=tuple(map(tuple, route)), family=job.name)

    def _places(self) -> Iterator[tuple[PackedStream, Arrived, int]]:
        for stream, arrived in zip(self._streams, self._arrived, strict=True):
            yield from ((stream, arrived, place) for place in range(len(arrived.time)))

    def _names(self) -> Iterator[dict[str, str]]:
        """Yield, for each arriving order, the new name of each job of its template: "new 7", and "new 7/Shaft"."""
        taken = {job.name for job in self.scenario.shop.jobs}
        for number, (stream, arrived) in enumerate(zip(self._streams, self._arrived, strict=True), 1):
            prefix = "new " if len(self._streams) == 1 else f"new {number}."
            for place, template in enumerate(arrived.template.tolist(), 1):
                name = f"{prefix}{place}"
                while name in taken:
                    name += "'"
                *parts, whole = stream.given.templates[template]
                yield {part.name: f"{name}/{part.name}" for part in parts} | {whole.name: name}


def _ranges(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all the numbers of these ranges in a row, and for each the range that it is from."""
    counts = stop - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (stop - np.cumsum(counts))[owner], owner
