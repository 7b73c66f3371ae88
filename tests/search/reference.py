"""What the tests of the fast searches share."""

from dsga_sim import Scenario
from dsga_sim.model.settings import Settings
from dsga_sim.search.graph.disjunctive_graph import real_sequence
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import run


def engine_run(problem, sequence, draws=None):
    return run(
        problem,
        ControlPolicy(real_sequence(problem, sequence), SEQUENCE),
        draws or mean_draws(problem),
        "compiled",
        detailed=True,
    )


def without(scenario, *sections):
    """Without crews, which the local searches leave out, and without these sections."""
    settings = scenario.settings.model_dump(by_alias=True, exclude={"crews", *sections})
    for section in {"shifts", "outages"} - set(sections):
        settings[section] = [rule for rule in settings[section] if not rule["members"]]
    settings["overtime"] = [rule | {"members": None} for rule in settings["overtime"]]
    return Scenario(scenario.written_shop, Settings(**settings))
