"""Writing a command's files after its work, when a failure must not lose the result."""

import os
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from dsga_sim.model.errors import InputError


class Outputs:
    def __init__(self) -> None:
        self.written: list[Path] = []
        self.faults: list[str] = []

    def write(self, path: Path | None, save: Callable[[Path], None]) -> Path | None:
        """Gives the file that was written: the one asked for, one beside it, or one in a temporary folder."""
        if path is None:
            return None
        fault = ""
        for place in _places_for(path):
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


def _places_for(path: Path) -> Iterator[Path]:
    yield path
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    yield next(each for each in numbered if not os.path.lexists(each))
    try:
        folder = tempfile.mkdtemp(prefix="dsga-sim-")
    except OSError:
        return
    yield Path(folder, path.name)
