"""How results show themselves in Python."""

from importlib import import_module


class Shown:
    """A notebook shows a result's summary."""

    def _repr_html_(self) -> str:
        # Reports are built on studies, so a study finds its report only when a notebook asks for it.
        return str(import_module("dsga_sim.report.notebook").summary(self))
