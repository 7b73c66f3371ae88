"""The result of `fit`, and the commented scenario file in which it is saved."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsga_sim.formats.output import PathLike, require_writable, write_atomically
from dsga_sim.formats.shops.job_tables import job_table_text
from dsga_sim.formats.structured import toml_section
from dsga_sim.model.arrivals import implied_loads, mean_gap, orders_of
from dsga_sim.model.errors import InputError, counted, listed, printable
from dsga_sim.model.scenario import Scenario
from dsga_sim.study.fitting.rules import Rule
from dsga_sim.study.notebook import NotebookDisplay


@dataclass(repr=False)
class Fit(NotebookDisplay):
    """A scenario that was fitted to a log, with the evidence for it and the rows that were left out."""

    scenario: Scenario
    log: str
    rows_read: int
    left_out: dict[str, list[int]]  # row numbers, by reason
    explained: dict[str, float]  # shares of the durations' deviance
    rules: list[Rule] = field(repr=False)
    warnings: list[str] = field(repr=False)
    notes: list[str] = field(repr=False)

    def __repr__(self) -> str:
        return f"<Fit to {self.log}: {counted(self.rows_read, 'row')}, {counted(len(self.rules), 'rule')}>"

    def findings(self) -> list[str]:
        """Return sentences on which rows were used, and on what explains the spread of the durations."""
        shop = self.scenario.shop
        dropped = sum(map(len, self.left_out.values()))
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.explained.items())
        loads = listed(f"{name} {load:.0%}" for name, load in self.loads.items())
        return [
            f"{self.rows_read - dropped:,} of {self.rows_read:,} rows were used: {counted(len(shop.jobs), 'order')}, "
            f"{counted(shop.operation_count, 'operation')}, {counted(len(shop.machines), 'machine')}.",
            *(
                f"Left out: {counted(len(rows), 'row')}, {reason} (rows {listed(rows, 5)})."
                for reason, rows in self.left_out.items()
            ),
            f"What explains the spread of the durations: {shares}.",
            *([f"The load that these orders imply, without setups: {loads}."] if loads else []),
        ]

    @property
    def loads(self) -> dict[str, float]:
        """The share of each machine's open hours that orders fill, if they keep coming at the log's rate."""
        gap = mean_gap(self.scenario)
        return implied_loads(orders_of(self.scenario), gap, self.scenario) if gap else {}

    def to_dict(self) -> dict[str, Any]:
        """Return the findings and the fitted distributions as plain data."""
        fits = [
            {"section": rule.section, "machines": rule.machines, "of": key, **rule.keys} | fit._asdict()
            for rule in self.rules
            for key, fit in rule.fits.items()
        ]
        shop = self.scenario.shop
        return {
            "log": self.log,
            "rows": self.rows_read,
            "jobs": len(shop.jobs),
            "operations": shop.operation_count,
            "machines": len(shop.machines),
            "left_out": self.left_out,
            "explained": self.explained,
            "hours": next((each.hours for each in self.scenario.settings.shifts), None),
            "loads": self.loads,
            "fits": fits,
            "warnings": self.warnings,
            "notes": self.notes,
        }

    def save(self, path: PathLike) -> Path:
        """Write the scenario and, beside it, its job table. Return the table's path.

        If either cannot be written, neither file changes.
        """
        require_writable_files(path)
        table = job_table_path(path)
        earlier = table.read_bytes() if table.exists() else None
        write_atomically(table, job_table_text(self.scenario.shop))
        try:
            write_atomically(path, self._scenario_text(table.name))
        except InputError:  # an earlier scenario must not be left with these jobs
            if earlier is None:
                table.unlink()
            else:
                write_atomically(table, earlier)
            raise
        return table

    def _scenario_text(self, table: str) -> str:
        """Return the scenario as TOML, with the evidence in comments. `table` is the name of its job table."""
        settings = self.scenario.settings
        clock = settings.model_dump(include={"time_unit", "start"}, exclude_none=True)
        parts = [
            _comment(f"Fitted by dsga-sim from {Path(self.log).name}.", *self.findings(), *self.warnings),
            toml_section("", {"version": 1, "shop": table} | clock),
        ]
        parts += [
            toml_section("[[shifts]]", each.model_dump(include={"machines", "days", "hours"}, exclude_none=True))
            for each in settings.shifts
        ]
        for rule in self.rules:
            evidence = _comment(*(f"{key}: {fit.words()}" for key, fit in rule.fits.items()))
            parts.append(evidence + toml_section(f"[[{rule.section}]]", rule.table()))
        return "\n".join(parts)


def job_table_path(scenario: PathLike) -> Path:
    """Return the path of the job table that is saved beside a scenario."""
    return Path(scenario).parent / f"{Path(scenario).stem}_jobs.csv"


def require_writable_files(scenario: PathLike) -> None:
    """Raise an `InputError` unless both the scenario and its job table may be written.

    A job table is replaced only together with its scenario. One that stands alone is someone else's file.
    """
    table = job_table_path(scenario)
    require_writable(scenario, (".toml",))
    require_writable(table)
    if table.exists() and not Path(scenario).exists():
        raise InputError(f"{table}: the job table would replace this file; give the scenario another name")


def _comment(*paragraphs: str) -> str:
    """Return the paragraphs as wrapped TOML comments."""
    return "".join(
        textwrap.fill(text, 110, initial_indent="# ", subsequent_indent="#   ") + "\n"
        for text in map(printable, paragraphs)
    )
