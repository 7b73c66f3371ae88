"""Errors for mistakes in a user's hooks that SimPy would report as the shop's own."""

import traceback
from pathlib import Path
from types import FrameType

import simpy

from dsga_sim.model.errors import InputError

_ENGINE = Path(__file__).parent


def innermost_frame(process: simpy.Process) -> FrameType | None:
    """Return the frame in which a process is waiting, or None if that is not in the user's code."""
    generator = process._generator
    while inner := getattr(generator, "gi_yieldfrom", None):
        generator = inner
    frame = getattr(generator, "gi_frame", None)
    return frame if frame and not _is_in_engine(frame) else None


def explained(error: Exception, model: type, active: simpy.Process | None) -> Exception:
    """Return an error that says how to mend the model or, if SimPy's own says so already, that error."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if isinstance(error, simpy.Interrupt) and _is_in_engine(frame):
        return InputError(
            f"{model.__name__}: a job or a machine was interrupted outside its hook, as happens when a request to a "
            "PreemptiveResource is held from one hook to another; hold it in a process of your own, started with "
            "self.env.process, which catches simpy.Interrupt"
        )
    if isinstance(error, RuntimeError) and "Invalid yield value" in str(error) and active:
        hook = innermost_frame(active)
        if hook and hook is not active._generator.gi_frame:  # type: ignore[attr-defined]
            return RuntimeError(
                f'File "{hook.f_code.co_filename}", line {hook.f_lineno}, in {hook.f_code.co_name}: '
                f"{str(error).splitlines()[-1]}; yield an event, such as self.wait(3) or self.env.process(generator)"
            )
    return error


def _is_in_engine(frame: FrameType) -> bool:
    return Path(frame.f_code.co_filename).parent == _ENGINE
