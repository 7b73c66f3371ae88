"""Standard output and standard error, made such that a command finishes its work whatever happens to them."""

import errno
import io
import os
import sys
from typing import Any, TextIO


class _TolerantFile(io.FileIO):
    """An output that discards what is written once writing has failed, and remembers why.

    A closed pipe, as `grep -q` leaves it, is no fault.
    """

    fault: str | None = None

    def write(self, data: Any) -> int:
        if not self.fault:
            try:
                return super().write(data)
            except OSError as error:
                if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows calls a broken pipe an invalid argument
                    self.fault = error.strerror
        return len(data)


def tolerant_stream(stream: TextIO | None, errors: str) -> TextIO:
    """Return the stream such that it survives a character that it cannot encode, a full disk and a lost reader."""
    if stream is None:  # it was closed before the command began
        return open(os.devnull, "w", errors=errors)
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors=errors)
    if stream not in (sys.__stdout__, sys.__stderr__) or stream.isatty():
        return stream
    file = io.BufferedWriter(_TolerantFile(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(file, stream.encoding, errors, line_buffering=True)


def write_fault(stream: TextIO) -> str | None:
    """Flush a tolerant stream, and return why some of its text was lost, if any was."""
    stream.flush()
    file = getattr(getattr(stream, "buffer", None), "raw", None)
    return file.fault if isinstance(file, _TolerantFile) else None
