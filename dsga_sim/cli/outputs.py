"""A command's files: checked before its work, and written after it so that a failure never loses the result."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from dsga_sim.model.errors import InputError
lazy from dsga_sim.formats.output import require_writable

PLANS = (".json", ".csv", ".xlsx")
ROWS = (".csv", ".json")
TABLES = (*ROWS, ".tex")
PAGES = (".html", ".htm")
PICTURES = (".png", ".svg", ".pdf")


def require_outputs(sources: Sequence[str | Path | None], *outputs: tuple[Path | None, Sequence[str]]) -> None:
    """Refuse, before any work, a path that cannot be written, has the wrong ending, or is one of the inputs."""
    paths = [path for path, _ in outputs]
    inputs = [source for source in sources if source and os.path.exists(source)]
    for path, suffixes in outputs:
        if path is None:
            continue
        if paths.count(path) > 1:
            raise InputError(f"{path}: two outputs have this name; give each its own")
        require_writable(path, suffixes)
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path}: this file is an input, and would be lost; choose another path")


class Outputs:
    """The files that a command has written, and the faults that it met in writing them."""

    def __init__(self) -> None:
        self.written: list[Path] = []
        self.faults: list[str] = []

    def write(self, path: Path | None, save: Callable[[Path], object]) -> Path | None:
        """Call `save` with the path or, if that fails, with one beside it or in a temporary folder.

        Return the path that was written, or None if there is none.
        """
        if path is None:
            return None
        fault = ""
        for place in _paths_to_try(path):
            try:
                save(place)
            except InputError as error:
                fault = fault or str(error).removesuffix("; choose another path")
                continue
            self.written.append(place)
            if fault:
                self.faults.append(
                    f"{fault}, so it was saved as {place}; close what holds the file, and rename this one"
                )
            return place
        self.faults.append(f"{fault}, and no other place would take it")
        return None

    @contextmanager
    def making(self, path: Path) -> Iterator[None]:
        """Note it as a fault if a file's content cannot be made within the context, and go on to the other files."""
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))
        except (MemoryError, ImportError) as error:  # a library that finds no room fails to import
            self.faults.append(f"{path}: cannot be made ({str(error) or 'out of memory'}); lift any limit on memory")

    def raise_faults(self) -> None:
        """Raise an InputError if a file could not be written at its path. Call this once the result is printed."""
        if self.faults:
            raise InputError(". ".join(self.faults))


def _paths_to_try(path: Path) -> Iterator[Path]:
    """Yield the path, then a free numbered name beside it, then its name in a new temporary folder."""
    yield path
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    yield next(each for each in numbered if not os.path.lexists(each))
    try:
        folder = tempfile.mkdtemp(prefix="dsga-sim-")
    except OSError:
        return
    yield Path(folder, path.name)
