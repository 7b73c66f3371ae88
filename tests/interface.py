"""What programs can see of the package, as plain data, so that a release's can be kept and compared."""

import dataclasses
import inspect
from functools import cached_property
from importlib import import_module

import typer

import dsga_sim
from dsga_sim.cli.main import app

# The types that public functions take and give, by the paths under which their pickles know them.
TYPES = {
    "model.shop": "Option StepDetails Job Shop",
    "model.plan": "Step Scheduled Reported PartlyDone Promise Progress Pull Plan",
    "model.distributions": "Distribution",
    "model.calendar": "Clock Calendar",
    "model.scenario": "Bounds Factor Failures Setup",
    "formats.plan_file": "SavedPlan",
    "search.parameters": "Parameters",
    "search.budget": "Sighting",
    "study.simulating": "ObjectiveValue ArrivalFigures Simulation",
    "study.solving": "Baseline Result",
    "study.statistics": "Estimate Summary",
    "study.outlook": "JobOutlook MachineOutlook CentreOutlook CrewOutlook WaitOutlook",
    "study.trace": "Interval Level",
    "study.comparing": "Standing Pair Comparison",
    "study.sweeping": "Sweep",
    "study.benchmarking": "Benchmark BenchmarkComparison",
    "study.changes": "Change",
    "study.replanning": "Move Replan",
    "study.fitting.result": "Fit",
    "study.promises": "PromiseOutlook",
    "study.model_outlook": "LevelOutlook HookOutlook OccupiedOutlook",
    "study.deadlocks": "Deadlock",
    "study.explaining": "Explanation",
    "study.explanation.causes": "Cause",
    "study.explanation.remedies": "Harm Remedy",
    "study.rolling": "RollingOrder Rolling",
    "study.rolling_horizon.figures": "RollingStanding",
    "simulation.shop.deadlocks": "Wait",
    "simulation.shop.own_rule": "WaitingOperation",
}


def interface():
    types = {
        name: getattr(import_module(f"dsga_sim.{module}"), name)
        for module, names in TYPES.items()
        for name in names.split()
    }
    exported = {name: getattr(dsga_sim, name) for name in dsga_sim.__all__ if name != "InputError"}
    results = {name: each for name, each in types.items() if each.__module__.startswith("dsga_sim.study.")}
    with_members = results | {"SavedPlan": types["SavedPlan"], "SimpyShop": dsga_sim.SimpyShop}
    commands = typer.main.get_command(app).commands
    return {
        "tuples": {name: list(each._fields) for name, each in types.items() if not dataclasses.is_dataclass(each)},
        "signatures": {name: parameters(each) for name, each in (types | exported).items()},
        "members": {name: members(each) for name, each in with_members.items()},
        "flags": {name: [flag for each in command.params for flag in each.opts] for name, command in commands.items()},
    }


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return {
        "positional": [each.name for each in found if each.kind is each.POSITIONAL_OR_KEYWORD],
        "all": [each.name for each in found],
        "required": [each.name for each in found if each.default is each.empty],
    }


def members(kind):
    """The public methods of a class, with their parameters, and its properties, with None."""
    found = {name: each for name, each in inspect.getmembers(kind) if not name.startswith("_")}
    methods = {name: parameters(each) for name, each in found.items() if inspect.isfunction(each)}
    return methods | {name: None for name, each in found.items() if isinstance(each, property | cached_property)}


def key_paths(document, path=""):
    """Every key of a JSON document, as a dotted path."""
    if isinstance(document, list):
        return {found for each in document for found in key_paths(each, path)}
    if not isinstance(document, dict):
        return {path}
    return {path} | {found for key, each in document.items() for found in key_paths(each, f"{path}.{key}")}
