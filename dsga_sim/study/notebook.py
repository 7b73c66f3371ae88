"""The hook through which a notebook displays a result.

Reports are built on studies, so no study may import them. The package's top level registers the renderer instead.
"""

from collections.abc import Callable
from typing import Any

Renderer = Callable[[Any], str]
_renderer: Renderer


def register_renderer(renderer: Renderer) -> None:
    """Set the function that turns a result into HTML."""
    global _renderer
    _renderer = renderer


class NotebookDisplay:
    """A result that a notebook displays as an HTML summary."""

    def _repr_html_(self) -> str:
        return _renderer(self)
