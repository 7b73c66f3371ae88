"""Keeps compiled kernels between runs. A fault here costs a compilation, and never gives a wrong kernel.

Each version of a kernel has one file, and there is no index that could point to the wrong one.
The file begins with a SHA-256 digest of its code together with its key: the source, the signature and the toolchain.
A file that is damaged, or that holds another kernel, fails that check and is compiled again.
"""

import hashlib
import os
import pickle
import secrets
import stat
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any
from warnings import warn

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from dsga_sim.model.errors import InputWarning
from dsga_sim.simulation.jit.fingerprint import code_digest, describe_toolchain, describe_type

_FORMAT = 1  # raise it with any change to these files, or to llvm.py
_DIGEST_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT = 120  # seconds, for another process that compiles the same kernel


def user_cache() -> Path:
    """Return the folder in which dsga-sim keeps what it can make again."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dsga-sim")


@cache
def cache_root() -> Path | None:
    """Return the first folder for kernels that we can write to and strangers cannot, if there is one."""
    roots = filter(None, (numba.config.CACHE_DIR, user_cache(), Path(__file__).parent / "__pycache__"))
    return next(filter(_is_writable, (Path(root, "kernels") for root in roots)), None)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.parent.mkdir(0o755, parents=True, exist_ok=True)
        folder.mkdir(0o755, exist_ok=True)
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        return False
    own, outer = folder.stat().st_mode, folder.parent.stat().st_mode
    # In a folder such as /tmp, which is sticky, nobody can replace what another has made.
    is_ours = os.name == "posix" and outer & stat.S_ISVTX and folder.stat().st_uid == os.getuid()
    if os.name == "posix" and (own & stat.S_IWOTH or (outer & stat.S_IWOTH and not is_ours)):
        mend = "run chmod o-w on it and on the folder that holds it"
        warn(f"{folder}: anyone can write here, and a kernel is code, so this is not used; {mend}", InputWarning, 1)
        return False
    return True


class KernelCache(NullCache):
    """The files of one kernel. numba calls `load_overload` and `save_overload`."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any], target_context: Any) -> None:
        self._function = function
        self._options = options
        self._target_context = target_context
        self._put_off: dict[Sequence[Any], float] = {}

    def has(self, types: Sequence[Any]) -> bool:
        """Say whether a sound file holds the version for these argument types."""
        return self._read(types) is not None

    def load_overload(self, types: Sequence[Any], target_context: Any) -> Any:
        """Return the version for these argument types, or None if it must be compiled."""
        if (code := self._read(types)) is None:
            return None
        target_context.refresh()
        compiled = CompileResult._rebuild(target_context, *pickle.loads(code))
        return compiled if tuple(compiled.signature.args) == tuple(types) else None

    def save_overload(self, types: Sequence[Any], compiled: Any) -> None:
        """Write the file whole or not at all. A full disk is no error."""
        if not (path := self._path(types)) or compiled.library.has_dynamic_globals:
            return
        code = serialize.dumps(compiled._reduce())
        draft = path.with_suffix(f".{secrets.token_hex(6)}")
        try:
            draft.write_bytes(self._digest(types, code) + code)
            os.replace(draft, path)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def put_off(self, types: Sequence[Any], share: float) -> float:
        """Add to the share of its allowance for which this version has gone uncompiled, and return the total."""
        total = self._put_off.get(types, 0) + share
        if path := self._path(types):
            note = path.with_suffix(".put-off")
            with suppress(OSError, ValueError):
                total = max(total, float(note.read_text()) + share)
            with suppress(OSError):
                note.write_text(str(total))
        self._put_off[types] = total
        return total

    @contextmanager
    def locked(self, types: Sequence[Any]) -> Iterator[None]:
        """Hold a lock that keeps other processes from compiling this version too. Go on without it if need be."""
        from filelock import FileLock

        with ExitStack() as stack:
            if path := self._path(types):
                with suppress(OSError, NotImplementedError):  # a timeout is an OSError
                    stack.enter_context(FileLock(path.with_suffix(".lock"), _LONGEST_WAIT))
            yield

    @cached_property
    def _source_and_toolchain(self) -> str:
        return repr((_FORMAT, code_digest(self._function), self._options, describe_toolchain(self._target_context)))

    def _digest(self, types: Sequence[Any], code: bytes = b"") -> bytes:
        key = repr((self._source_and_toolchain, [describe_type(each) for each in types]))
        return hashlib.sha256(key.encode() + code).digest()

    def _path(self, types: Sequence[Any]) -> Path | None:
        root = cache_root()
        return root and root / f"{self._function.__name__.strip('_')}-{self._digest(types).hex()[:24]}.kernel"

    def _read(self, types: Sequence[Any]) -> bytes | None:
        try:
            content = path.read_bytes() if (path := self._path(types)) else b""
        except OSError:
            return None
        digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return code if digest == self._digest(types, code) else None
