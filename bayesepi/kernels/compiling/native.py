"""Compiles Python functions to C-callable machine code with Numba, through the cache."""

import ctypes
import json
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba.extending import intrinsic

from bayesepi.kernels.compiling.cache import cached, source_digest

OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp"}}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}
COMPILING = threading.RLock()
# An operand's address is an index into the scratch array. Adding this marks it as an index into
# the array of constants instead.
CONSTANTS = 1 << 40
# Every compiled function takes four integers, most of them addresses.
ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 4)

log = logging.getLogger("bayesepi")


@dataclass(frozen=True)
class NativeFunction:
    address: int
    library: Any  # Owns the code at `address`.


# Never emptied: another thread may be running the code.
_loaded: dict[tuple[str, Path], NativeFunction] = {}


def helper(function: Callable[..., Any]) -> Any:
    """Compiles a function that kernels call, and that allocates no arrays.

    Numba's reference counting is turned off, since it would cost more than a short loop does.
    """
    return numba.njit(_nrt=False, **_INTERNAL)(function)


def exact_helper(function: Callable[..., Any]) -> Any:
    """A `helper` that is always inlined, and whose arithmetic is never reordered."""
    options = _INTERNAL | {"fastmath": {"contract"}}
    return numba.njit(_nrt=False, forceinline=True, **options)(function)


def allocating_helper(function: Callable[..., Any]) -> Any:
    return numba.njit(_nrt=True, **_INTERNAL)(function)


def compile_native(
    name: str, source: Path, make: Callable[[], Callable[..., Any]], *uses: Path
) -> NativeFunction:
    """The machine code of `make()`, as fixed by `name`, its `source` and the files that it `uses`.

    Numba has no public way to keep such code, so this may fail on a release that changes it.
    """
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    def build() -> bytes:
        shown = {"stage": "Compiling, for up to 20 s (first use only)"}  # One line for all.
        log.info("Compiling %s (first use only)", name.replace("_", " "), extra=shown)
        function = numba.cfunc(numba.int64(*[numba.int64] * 4), **OPTIONS)(make())
        title, _, (code, bitcode) = function._library.serialize_using_object_code()
        return (
            json.dumps([function.native_name, title, len(code)]).encode() + b"\n" + code + bitcode
        )

    here = Path(__file__)
    sources = source_digest(source, here, *map(here.with_name, ("passes.py", "special.py")), *uses)
    processor = (binding.get_host_cpu_name(), cpu_target.target_context.codegen().magic_tuple())
    with COMPILING:
        if (name, source) in _loaded:
            return _loaded[name, source]
        header, body = cached(repr((name, sources, processor)), build).split(b"\n", 1)
        symbol, title, size = json.loads(header)
        rtsys.initialize(cpu_target.target_context)
        # A separate LLVM engine for each: symbols compiled in different processes may share a name.
        codegen = type(cpu_target.target_context.codegen())(name)
        library = codegen.unserialize_library((title, "object", (body[:size], body[size:])))
        _loaded[name, source] = NativeFunction(library.get_pointer_to_function(symbol), library)
        return _loaded[name, source]


def _pointer_cast(element: Any) -> Any:
    def cast(context: Any, address: Any) -> Any:
        pointer = numba.types.CPointer(element)

        def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], target.get_value_type(pointer))

        return pointer(numba.int64), emit

    return intrinsic(cast)


doubles_at = _pointer_cast(numba.float64)
integers_at = _pointer_cast(numba.int64)


@intrinsic
def past(context: Any, pointer: Any, count: Any) -> Any:
    """The pointer to `count` entries further on. Unlike a slice, it costs nothing."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, numba.int64), emit


@intrinsic
def call_entry(
    context: Any, function: Any, constants: Any, scratch: Any, slots: Any, repeats: Any
) -> Any:
    """Calls a kernel's entry point by its address."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 4)
        return builder.call(builder.inttoptr(arguments[0], entry.as_pointer()), arguments[1:])

    return numba.int64(*[numba.int64] * 5), emit


@helper
def locate(constants: int, scratch: int, address: int) -> Any:
    """The pointer for an operand's address: see `CONSTANTS`."""
    if address >= CONSTANTS:
        return doubles_at(constants + 8 * (address - CONSTANTS))
    return doubles_at(scratch + 8 * address)
