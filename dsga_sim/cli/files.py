"""`check`, `fit`, `instances`, `init` and `schema`."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.options import ShopFlags, TableFlags, require_outputs
from dsga_sim.model.errors import InputError


def check(target: options.Target, shop: ShopFlags, plan: options.PlanIn = None, as_json: options.Json = False) -> None:
    """Show what was read and, with --plan, whether the plan is valid."""
    from dsga_sim.cli.terminal import say
    from dsga_sim.formats.output import json_text
    from dsga_sim.report.understood import in_words, understood

    facts = understood(*shop.read(target))
    faults = dsga_sim.check(facts.scenario, shop.plan(plan)) if plan else []
    if as_json:
        print(json_text(facts.to_dict() | ({"valid": not faults, "faults": faults} if plan else {})), end="")
    else:
        say(*in_words(facts))
        if plan:
            say("", f"{plan} is {'invalid:' if faults else 'valid.'}", style="bold")
            say(*(f"- {fault}" for fault in faults[:10]), *[f"... and {len(faults) - 10:,} more"] * (len(faults) > 10))
    if faults:
        raise typer.Exit(1)


def fit(
    log: Annotated[Path, Argument(help="A table of order, activity, machine, start and end.")],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="The scenario to write; its job table goes beside it.")],
    table: TableFlags,
    setup_type: Annotated[list[str] | None, Option(metavar="TYPE", help="An event type that is a setup.")] = None,
    breakdown_type: Annotated[list[str] | None, Option(metavar="TYPE", help="An event type that is a repair.")] = None,
    hours: Annotated[
        list[str] | None, Option(metavar="'mon-fri 06:00-14:00'", help="When the shop is open; may be repeated.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a scenario to a production log."""
    from dsga_sim.cli.terminal import say, show_table
    from dsga_sim.formats.output import json_text
    from dsga_sim.report.tables import Table
    from dsga_sim.study.fitting.result import job_table_path

    require_outputs([log], (out, (".toml",)), (job_table_path(out), ()))
    fitted = dsga_sim.fit(
        log, setup_types=setup_type or (), breakdown_types=breakdown_type or (), hours=hours or (), **table.keywords()
    )
    jobs = fitted.save(out)
    if as_json:
        print(json_text(fitted.to_dict()), end="")
        return
    rows = [
        [
            rule.machines[0] if len(rule.machines) == 1 else f"{len(rule.machines)} machines",
            rule.section if len(rule.fits) == 1 else key,
            each.spec["distribution"],
            f"{'pooled ' * each.pooled}{each.n}",
            "-" if each.p is None else f"{each.p:.3f}",
        ]
        for rule in fitted.rules
        for key, each in rule.fits.items()
    ]
    say(*fitted.findings(), *(f"Read: {note}" for note in fitted.notes), "")
    show_table(Table("", ["Machine", "Times of", "Distribution", "Sample", "KS p"], rows))
    say("", "Where the log and the model differ:", style="bold")
    say(*(f"- {warning}" for warning in fitted.warnings), "", f"Wrote {out} and {jobs}.")


def instances(
    pattern: Annotated[str, Argument(help="A name, a range (la01-la10) or a pattern ('ta*').")] = "*",
    as_json: options.Json = False,
) -> None:
    """List the bundled benchmark instances."""
    from dsga_sim.formats.instances import instances, matching
    from dsga_sim.formats.output import json_text

    if not (found := [instances()[name] for name in matching(pattern)]):
        raise InputError(f"no bundled instance matches {pattern!r}; leave the pattern out to see them all")
    if as_json:
        print(json_text([each._asdict() for each in found]), end="")
        return
    for row in [("Name", "Jobs", "Machines", "Lower", "Upper", "Source"), *found]:
        print("{:6} {:>5} {:>9} {:>6} {:>6}  {}".format(*row))


def init(path: Annotated[Path, Argument(help="The file to write.")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start from."""
    from dsga_sim.formats.output import write_atomically

    if path.exists():
        raise InputError(f"{path}: this already exists; name another file")
    write_atomically(path, (files("dsga_sim") / "data" / "template.toml").read_bytes())
    print(f"Wrote {path}. Edit it, then run: dsga-sim solve {path}")


def schema(as_json: Annotated[bool, Option("--json", hidden=True)] = False) -> None:
    """Print the JSON Schema of scenario files."""
    from dsga_sim.formats.scenario_file import ScenarioFile

    print(json.dumps(ScenarioFile.model_json_schema(), indent=2))
