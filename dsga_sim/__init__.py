"""A job-shop scheduler that plans for the shop as it really behaves.

Names are imported when first used, so that `--help` does not wait for numba.
"""

from typing import Any

from dsga_sim.study.notebook import register_renderer as _register_renderer
from dsga_sim.version import __version__ as __version__
lazy from dsga_sim.formats.plan_file import load_plan
lazy from dsga_sim.formats.scenario_file import load
lazy from dsga_sim.model.errors import InputError
lazy from dsga_sim.model.plan import Plan, Pull
lazy from dsga_sim.model.scenario import Scenario
lazy from dsga_sim.model.shop import Job, Option, Shop, StepDetails
lazy from dsga_sim.report.notebook import summary as _summary
lazy from dsga_sim.report.page import charts, write_report
lazy from dsga_sim.search.parameters import Parameters
lazy from dsga_sim.simulation.shop.shop import SimpyShop
lazy from dsga_sim.study.benchmarking import benchmark
lazy from dsga_sim.study.checking import check
lazy from dsga_sim.study.comparing import compare
lazy from dsga_sim.study.explaining import explain
lazy from dsga_sim.study.fitness import Fitness
lazy from dsga_sim.study.fitting.scenario import fit
lazy from dsga_sim.study.front import front
lazy from dsga_sim.study.replanning import replan
lazy from dsga_sim.study.rolling import rolling
lazy from dsga_sim.study.simulating import Simulation, simulate
lazy from dsga_sim.study.solving import Result, solve
lazy from dsga_sim.study.sweeping import sweep

__all__ = [
    "Fitness",
    "InputError",
    "Job",
    "Option",
    "Parameters",
    "Plan",
    "Pull",
    "Result",
    "Scenario",
    "Shop",
    "SimpyShop",
    "Simulation",
    "StepDetails",
    "benchmark",
    "charts",
    "check",
    "compare",
    "explain",
    "fit",
    "front",
    "load",
    "load_plan",
    "replan",
    "rolling",
    "simulate",
    "solve",
    "sweep",
    "write_report",
]


def __dir__() -> list[str]:
    return __all__


def _notebook_summary(result: Any) -> str:
    """Return a result's summary as HTML. The report's libraries are imported only when a notebook asks for it."""
    return _summary(result)


_register_renderer(_notebook_summary)
