"""Where compiled kernels are kept between runs. A fault there costs a compilation, and never the run."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache

_PACKAGE = Path(__file__).parent.parent
_CONSTANTS = (".arrays", ".runs", ".strategy", ".limits", ".jit")  # modules without kernels that kernels draw on


class _Forgiving(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> Any:
    """numba notices changes only in a kernel's own file, so the folder's name covers the files that it draws on."""
    root = cache_root()
    if not root or not _is_writable(folder := root / _digest(function.__module__)):
        return NullCache()
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        found = _Forgiving(function)
    except (OSError, RuntimeError):
        return NullCache()
    finally:
        numba.config.CACHE_DIR = users_choice
    # If numba fell back on a folder of its own, what it keeps there could go stale.
    return found if Path(found.cache_path).is_relative_to(folder) else NullCache()


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dsga-sim")


@cache
def cache_root() -> Path | None:
    folders = filter(None, (numba.config.CACHE_DIR, user_cache(), _PACKAGE / "__pycache__"))
    return next(filter(_is_writable, map(Path, folders)), None)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK)


@cache
def _digest(module: str) -> str:
    source = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    has_kernels = re.search(r"^from dsga_sim\.simulation\.jit import", source, re.M)
    if not has_kernels and not module.endswith(_CONSTANTS):
        return ""
    imported = re.findall(r"^from (dsga_sim\.(?:simulation\.[\w.]+|search\.[\w.]+|model\.limits)) import", source, re.M)
    parts = (source, str(numba.config.BOUNDSCHECK), *map(_digest, imported))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]
