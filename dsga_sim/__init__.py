"""A job-shop scheduler that plans for the shop as it really behaves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsga_sim.study.notebook import register_renderer as _register_renderer
from dsga_sim.version import __version__ as __version__

if TYPE_CHECKING:
    from dsga_sim.formats.plan_file import load_plan as load_plan
    from dsga_sim.formats.scenario_file import load as load
    from dsga_sim.model.errors import InputError as InputError
    from dsga_sim.model.plan import Plan as Plan
    from dsga_sim.model.plan import Pull as Pull
    from dsga_sim.model.scenario import Scenario as Scenario
    from dsga_sim.model.shop import Job as Job
    from dsga_sim.model.shop import Option as Option
    from dsga_sim.model.shop import Shop as Shop
    from dsga_sim.model.shop import StepDetails as StepDetails
    from dsga_sim.report.page import charts as charts
    from dsga_sim.report.page import write_report as write_report
    from dsga_sim.search.parameters import Parameters as Parameters
    from dsga_sim.simulation.shop.shop import SimpyShop as SimpyShop
    from dsga_sim.study.benchmarking import benchmark as benchmark
    from dsga_sim.study.checking import check as check
    from dsga_sim.study.comparing import compare as compare
    from dsga_sim.study.explaining import explain as explain
    from dsga_sim.study.fitting.scenario import fit as fit
    from dsga_sim.study.front import front as front
    from dsga_sim.study.replanning import replan as replan
    from dsga_sim.study.rolling import rolling as rolling
    from dsga_sim.study.simulating import Simulation as Simulation
    from dsga_sim.study.simulating import simulate as simulate
    from dsga_sim.study.solving import Result as Result
    from dsga_sim.study.solving import solve as solve
    from dsga_sim.study.sweeping import sweep as sweep

# Names are imported when first used, so that `--help` does not wait for numba.
_MODULES = {
    "load": "formats.scenario_file",
    "load_plan": "formats.plan_file",
    "solve": "study.solving",
    "simulate": "study.simulating",
    "check": "study.checking",
    "compare": "study.comparing",
    "sweep": "study.sweeping",
    "benchmark": "study.benchmarking",
    "fit": "study.fitting.scenario",
    "front": "study.front",
    "replan": "study.replanning",
    "explain": "study.explaining",
    "rolling": "study.rolling",
    "charts": "report.page",
    "write_report": "report.page",
    "InputError": "model.errors",
    "Job": "model.shop",
    "Option": "model.shop",
    "Parameters": "search.parameters",
    "Plan": "model.plan",
    "Pull": "model.plan",
    "Result": "study.solving",
    "Scenario": "model.scenario",
    "Shop": "model.shop",
    "SimpyShop": "simulation.shop.shop",
    "Simulation": "study.simulating",
    "StepDetails": "model.shop",
}
__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    """Import and return an exported name when it is first used."""
    if name not in _MODULES:
        raise AttributeError(f"module 'dsga_sim' has no attribute {name!r}")
    return getattr(import_module(f"dsga_sim.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _notebook_summary(result: Any) -> str:
    """Return a result's summary as HTML. The report's libraries are imported only when a notebook asks for it."""
    from dsga_sim.report.notebook import summary

    return summary(result)


_register_renderer(_notebook_summary)
