"""The text by which release 2 knew a user's model. Its stores are checked by it, so it must never change."""

import re
from types import CodeType, FunctionType

_IGNORED_ATTRIBUTES = ("__module__", "__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__")


def release_2_text(model: type) -> str:
    """Return a text for a user's model from its methods, its plain values and the globals that they name."""
    classes = [each for each in model.__mro__ if each.__module__.partition(".")[0] not in ("dsga_sim", "builtins")]
    members = [(name, each) for own in classes for name, each in vars(own).items() if name not in _IGNORED_ATTRIBUTES]
    return repr([model.__qualname__, *((name, _fingerprint(each, 3)) for name, each in members)])


def _fingerprint(value: object, depth: int) -> object:
    """Return a description of a value that holds no memory address.

    For a function, it covers the code and the values that the code uses, `depth` levels deep.
    """
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_fingerprint(each, depth) for each in value.co_consts]
    if isinstance(value, FunctionType) and depth:
        names = [name for name in value.__code__.co_names if name in value.__globals__]
        used = [*(value.__globals__[name] for name in names), *(cell.cell_contents for cell in value.__closure__ or ())]
        return _fingerprint(value.__code__, depth), [
            _fingerprint(each, depth - 1) for each in (*used, value.__defaults__)
        ]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
