"""Compiled code, through the cache and cffi."""

import functools
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import _cffi_backend

from epic.codegen.unit import HEADERS, OneByOne, Unit
from epic.dsl.diagnostics import Diagnostic, EpicError
from epic.dsl.storage import cache_entry, read_intact, write_entry
from epic.runtime.toolchain import find_compiler

_SUFFIX = ".dll" if sys.platform == "win32" else ".so"
_LOCK = threading.Lock()


def interface() -> Any:
    with _LOCK:  # two threads must not each make their own: cffi would not take one's types for the other's
        return _interface()


@functools.cache
def _interface() -> Any:
    """cffi's view of run.h. It is cached as the module that cffi writes, which loads without a C parser."""
    header = (HEADERS / "run.h").read_text(encoding="ascii")
    entry = cache_entry(".abi", header, _cffi_backend.__version__)
    namespace: dict[str, Any] = {}
    exec(_cached(entry, lambda: _interface_module(header)), namespace)
    return namespace["ffi"]


def _interface_module(header: str) -> bytes:
    import io

    from cffi import FFI
    from cffi.recompiler import make_py_source

    builder, text = FFI(), io.StringIO()
    builder.cdef(header)
    make_py_source(builder, "epic_interface", text)
    return text.getvalue().encode()


def load_library(unit: Unit | OneByOne) -> Any:
    compiler = find_compiler()
    flags = compiler.flags(unit.worth_vectorising)
    entry = cache_entry(_SUFFIX, unit.key, compiler.identity, *flags)
    _cached(entry, lambda: compiler.build(unit.text(), flags, _SUFFIX, meanwhile=interface))
    try:
        return interface().dlopen(str(entry))
    except OSError as error:
        raise _cache_error(entry, error) from None


def _cached(entry: Path, make: Callable[[], bytes]) -> bytes:
    content = read_intact(entry)
    if content is None:
        try:
            write_entry(entry, content := make())
        except OSError as error:
            raise _cache_error(entry, error) from None
    return content


def _cache_error(entry: Path, error: OSError) -> EpicError:
    message = f"cannot keep compiled code in {entry.parent}: {error.strerror or error}"
    return EpicError(Diagnostic("E603", message, None, "Set EPIC_CACHE to another folder."))
