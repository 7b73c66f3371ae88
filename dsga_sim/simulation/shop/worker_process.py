"""A worker process as its parent sees it: starting it, talking to it, passing on what it prints, and ending it."""

import marshal
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import IO, Any

from dsga_sim.simulation.shop.worker import next_message

_SCRIPT = str(Path(__file__).with_name("worker_start.py"))


class WorkerProcess:
    """A new Python that runs worker.py, and never the user's script.

    It is no child of `multiprocessing`, so a daemon such as a Dask worker may start it.
    It prints into temporary files, which keep the text if it dies, and never make it wait as a full pipe would.
    """

    def __init__(self) -> None:
        self._pipe, far_end = Pipe()
        self._reading = threading.RLock()  # one thread may read the files while another ends the process
        with ExitStack() as files, far_end, tempfile.TemporaryFile() as request:
            self._printed = [files.enter_context(tempfile.TemporaryFile(buffering=0)) for _ in range(2)]
            path = [os.path.abspath(entry) for entry in sys.path]
            marshal.dump((far_end.fileno(), os.getpid(), list(map(str, sys.argv)), path, _module_folders()), request)
            request.seek(0)
            with _ctrl_c_blocked():
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-u", _SCRIPT],
                    stdin=request,
                    stdout=self._printed[0],
                    stderr=self._printed[1],
                    env=os.environ | {"PYTHONIOENCODING": "utf-8:backslashreplace"},
                    **_inheriting(far_end.fileno()),
                )
            self._files = files.pop_all()

    def send(self, message: object) -> None:
        """Send a message. If the worker has died, `receive` says so."""
        with suppress(OSError):
            self._pipe.send_bytes(pickle.dumps(message))

    def receive(self) -> Any:
        """Return the worker's next answer. Raise EOFError if it has died."""
        try:
            return next_message(self._pipe)
        except OSError:
            raise EOFError from None

    def take_printed(self) -> list[str]:
        """Return what the worker has written to standard output and to standard error since this was last asked."""
        with self._reading:
            return [_taken(file) for file in self._printed]

    def pass_on_printed(self) -> None:
        """Print here what the worker has printed, so that it reaches a notebook or a redirected stream too."""
        for text, stream in zip(self.take_printed(), (sys.stdout, sys.stderr), strict=True):
            if text:
                print(text, end="", file=stream, flush=True)

    def end(self, passing_on: bool) -> None:
        """End the process by a signal that a model can neither catch nor ignore."""
        self._process.kill()
        self._process.wait()
        with self._reading, self._files:
            if passing_on:
                self.pass_on_printed()


def _taken(file: IO[bytes]) -> str:
    """Return a file's text, and empty it. The worker shares the position in the file."""
    if not file.tell():
        return ""
    file.seek(0)
    text = file.read().decode(errors="replace").replace(os.linesep, "\n")
    file.seek(0)
    file.truncate()
    return text


def _module_folders() -> dict[str, str]:
    """Return the folder from which each top-level module and package was imported."""
    folders = {}
    for name, module in sys.modules.copy().items():
        if "." not in name and (spec := getattr(module, "__spec__", None)) and spec.has_location:
            folders[name] = str(Path(spec.origin).parents[1 if spec.submodule_search_locations else 0])
    return folders


def _inheriting(handle: int) -> dict[str, Any]:
    """Return the arguments with which `Popen` hands one end of a pipe to its process."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
    return {"pass_fds": [handle]}


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block Ctrl-C within the context. A process started meanwhile inherits that, and so loads undisturbed."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
