"""The script that starts a worker. It imports each module from where its parent did.

The parent's path alone would not do that.
A user's folder may have come onto it after `queue` was imported, and may hold a `queue.py`.
"""

import marshal
import sys
from importlib.machinery import ModuleSpec, PathFinder


class _AsInParent:
    def __init__(self, folders: dict[str, str]) -> None:
        self._folders = folders

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Find a module in the folder from which the parent has it. Leave any other to the usual finders."""
        return PathFinder.find_spec(name, [self._folders[name]]) if name in self._folders else None


if __name__ == "__main__":
    handle, parent, sys.argv, sys.path[:], folders = marshal.load(sys.stdin.buffer)
    sys.meta_path.insert(0, _AsInParent(folders))

    from dsga_sim.simulation.shop.worker import serve

    serve(handle, parent)
