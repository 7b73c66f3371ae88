"""Halves the time that compiling takes, by letting LLVM optimise each kernel only once.

numba optimises every function three times and makes machine code of it, even a step that is only ever inlined.
It then does so again in each caller.
The compilers here leave a step as it is, and optimise the whole kernel in one pass.
They apply to this package's kernels alone, and change none of numba's settings.
They override private methods, so pyproject.toml allows only the versions of numba that were tested.
"""

import copy
from functools import cache
from typing import Any

import numba
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _StepLibrary(_KernelLibrary):
    """Holds a step's LLVM code for its callers to link in. No machine code is made, so it has no addresses."""

    def _optimize_final_module(self) -> None:
        """Leave the optimising to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        without_addresses = copy.copy(self._codegen)
        without_addresses.set_env = lambda name, environment: None
        return without_addresses


def kernel_compiler() -> type:
    """Return the `pipeline_class` for a function that Python calls."""
    return _compiler_into(_KernelLibrary)


def step_compiler() -> type:
    """Return the `pipeline_class` for a function that only kernels call."""
    return _compiler_into(_StepLibrary)


@cache
def _compiler_into(library_class: type) -> type:
    class IntoLibrary(Compiler):
        def __init__(self, typing_context: Any, target_context: Any, _: Any, *rest: Any) -> None:
            library = library_class(target_context.codegen(), "dsga_sim")
            library.enable_object_caching()
            super().__init__(typing_context, target_context, library, *rest)

    return IntoLibrary


def _call_at(typing_context: Any, address: Any, arguments: Any) -> Any:
    """From a kernel, call the one at this address, which returns nothing, with a tuple of arguments.

    Called by its name, it would be linked in and optimised all over again, which for the engine takes many seconds.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(numba.types.none, arguments.types).as_pointer()
        function, given = builder.inttoptr(values[0], kind), cgutils.unpack_tuple(builder, values[1])
        return context.call_conv.call_function(builder, function, numba.types.none, arguments.types, given)[1]

    return numba.types.none(address, arguments), generate


call_at = (lambda function, arguments: function(*arguments)) if numba.config.DISABLE_JIT else intrinsic(_call_at)


def address_of(kernel: Any, *arguments: Any) -> int:
    """Return the address of a kernel's version for these arguments, for `call_at`."""
    if numba.config.DISABLE_JIT:
        return kernel
    kernel.compile(types := tuple(map(numba.typeof, arguments)))
    compiled = kernel.overloads[types]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
