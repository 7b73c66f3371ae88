"""The commands that read or write files and run no search: `check`, `fit`, `instances`, `init` and `schema`."""

import json
import os
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import ShopFlags, TableFlags
from dsga_sim.cli.outputs import Outputs, require_outputs
from dsga_sim.cli.own_model import load_model
from dsga_sim.model.errors import InputError
lazy from dsga_sim.cli.terminal import print_lines, show_table
lazy from dsga_sim.formats.benchmarks import instances as bundled
lazy from dsga_sim.formats.output import json_text, write_atomically
lazy from dsga_sim.formats.scenario_file import ScenarioFile
lazy from dsga_sim.report.input_summary import summarise_input, summary_lines
lazy from dsga_sim.report.tables import fit_table
lazy from dsga_sim.study.fitting.result import job_table_path, require_writable_files

if TYPE_CHECKING:
    from dsga_sim.model.plan import Plan
    from dsga_sim.model.scenario import Scenario
    from dsga_sim.study.fitting.result import Fit

_MOST_FAULTS = 10


def check(
    target: options.Target,
    shop: ShopFlags,
    plan: options.PlanIn = None,
    model: Annotated[
        str | None, Option(metavar="FILE.py:CLASS", help="Also run the plan, or else FIFO, in your own SimpyShop.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what was read and, with --plan, whether the plan is valid."""
    summary = summarise_input(*shop.read(target))
    given, own = shop.plan(plan) if plan else None, load_model(model) if model else None
    faults = dsga_sim.check(summary.scenario, given, model=own) if given else []
    remark = _model_remark(summary.scenario, given, own)
    if as_json:
        verdict = {"valid": not faults, "faults": faults} if plan else {}
        print(json_text(summary.to_dict() | verdict | ({"model_note": remark} if remark else {})), end="")
    else:
        print_lines(*summary_lines(summary))
        if plan:
            print_lines("", f"{plan} is {'invalid:' if faults else 'valid.'}", style="bold")
            print_lines(*(f"- {fault}" for fault in faults[:_MOST_FAULTS]))
            if len(faults) > _MOST_FAULTS:
                print_lines(f"... and {len(faults) - _MOST_FAULTS:,} more")
            if getattr(given, "written", {}) and given and not given.operations:
                print_lines("That is for the order of its rows. Its times were not checked; --follow-starts does so.")
        if remark:
            print_lines("", remark)
    if faults:
        raise typer.Exit(1)


def _model_remark(scenario: Scenario, plan: Plan | None, model: type | None) -> str:
    """Return what `check` says of a model that came without a plan, or of a plan that came without its model."""
    if plan and plan.model and not model:
        return f"It was made for the model {plan.model}; to check it there too, give --model FILE.py:{plan.model}."
    if plan or not model:
        return ""
    result = dsga_sim.simulate(scenario, rule="FIFO", model=model, replications=1, seed=0, workers=1)
    return f"{result.model} runs to its end under FIFO." if result.feasible else f"FIFO ends in a {result.notes[0]}."


def fit(
    log: Annotated[Path, Argument(help="Name a table of order, activity, machine, start and end.")],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="Write the scenario here, and its job table beside it.")],
    table: TableFlags,
    setup_type: Annotated[
        list[str] | None, Option(metavar="TYPE", help="Count rows of this event type as setups.")
    ] = None,
    breakdown_type: Annotated[
        list[str] | None, Option(metavar="TYPE", help="Count rows of this event type as repairs.")
    ] = None,
    hours: Annotated[
        list[str] | None,
        Option(metavar="'mon-fri 06:00-14:00'", help="Say when the shop is open. Repeat this for other days."),
    ] = None,
    scenario: Annotated[
        Path | None, Option(metavar="FILE", help="Take each machine's hours from this scenario.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a scenario to a production log."""
    require_outputs([log, scenario], (out, (".toml",)), (job_table_path(out), ()))
    require_writable_files(out)
    fitted = dsga_sim.fit(
        log,
        setup_types=setup_type or (),
        breakdown_types=breakdown_type or (),
        hours=hours or (),
        scenario=scenario,
        **table.keywords(),
    )
    outputs = Outputs()
    saved = outputs.write(out, fitted.save)
    if as_json:
        print(json_text(fitted.to_dict()), end="")
    else:
        _show_fit(fitted)
        if saved:
            print_lines("", f"Wrote {saved} and {job_table_path(saved)}.")
    outputs.raise_faults()


def _show_fit(fitted: Fit) -> None:

    print_lines(*fitted.findings(), *(f"Read: {note}" for note in fitted.notes), "")
    show_table(fit_table(fitted))
    print_lines("", "Where the log and the model differ:", style="bold")
    print_lines(*(f"- {warning}" for warning in fitted.warnings))


def instances(
    pattern: Annotated[str, Argument(help="List only this name, range (la01-la10) or pattern ('ta*').")] = "*",
    as_json: options.Json = False,
) -> None:
    """List the bundled benchmark instances."""
    if not (found := [bundled.instances()[name] for name in bundled.matching(pattern)]):
        raise InputError(f"no bundled instance matches {pattern!r}; leave the pattern out to see them all")
    if as_json:
        print(json_text([each._asdict() for each in found]), end="")
        return
    for row in [("Name", "Jobs", "Machines", "Lower", "Upper", "Source"), *found]:
        print("{:6} {:>5} {:>9} {:>6} {:>6}  {}".format(*row))


def init(path: Annotated[Path, Argument(help="Name the file to write.")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start from."""
    if os.path.exists(path):
        raise InputError(f"{path}: this already exists; name another file")
    write_atomically(path, (files("dsga_sim") / "data" / "template.toml").read_bytes())
    print(f"Wrote {path}. Edit it, then run: dsga-sim solve {path}")


def schema(as_json: Annotated[bool, Option("--json", hidden=True)] = False) -> None:
    """Print the JSON Schema of scenario files."""
    print(json.dumps(ScenarioFile.model_json_schema(), indent=2))
