"""Compiles hot loops with numba, and keeps the result between runs.

Numba's own cache notices a change in a function's file only, so a caller would keep the old code of a function that
it inlined from another file. Here each module's cache folder is named after its source and all that its kernels can
take from other modules: kernels, record types and constants. The folder is the user's, so a read-only install is
cached too.
"""

import contextlib
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from enum import EnumMeta
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
import platformdirs
from numba.core import caching, event

from estimators.numerics import structs

F = TypeVar("F", bound=Callable[..., Any])

# Everything but the assumption that there is no NaN or infinity: NaN marks a hidden marker.
# Test a sum with `abs(x) < math.inf`: under `reassoc`, LLVM folds `math.isfinite` of a sum to True.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_DEFAULTS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGES = ("estimators", "offline")  # those that hold kernels
_STRUCTS_SOURCE = hashlib.sha256(Path(structs.__file__).read_bytes()).hexdigest()
_fingerprints: dict[str, str] = {}


class _UserFolder(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """Tells numba where a kernel is kept. The folder does not depend on where the package is installed."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file = source
        self._lineno = function.__code__.co_firstlineno
        self._folder = Path(self._root(), f"numba-{numba.__version__}", _fingerprints[function.__module__])

    def _root(self) -> str:
        chosen = os.environ.get("GAITSTREAM_CACHE") or platformdirs.user_cache_dir("gaitstream", appauthor=False)
        return os.path.abspath(chosen)

    def get_cache_path(self) -> str:
        return str(self._folder)


class _BesideSource(_UserFolder):
    """For a user whose own folder cannot be written."""

    def _root(self) -> str:
        return str(Path(self._py_file).parent / "__pycache__")


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_UserFolder, _BesideSource)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached and without the GIL. Options are numba's."""
    if function is None:
        return lambda late: kernel(late, **options)
    dispatcher = numba.njit(**(_DEFAULTS | options))(function)
    if not numba.config.DISABLE_JIT:
        dispatcher.get_call_template = partial(_without_literals, dispatcher.get_call_template)
    _fingerprint(sys.modules[function.__module__])
    # What `cache=True` does, with a folder of our own. Numba's setting for the folder is shared by all threads.
    with contextlib.suppress(RuntimeError):  # no folder can be written, so the kernel is compiled in every run
        dispatcher._cache = _Cache(function)
    return dispatcher


def _without_literals(resolve: Any, arguments: Any, keywords: Any) -> Any:
    """Numba would compile a kernel anew for each constant that another passes to it. LLVM folds those in anyway."""
    plain = numba.types.IntegerLiteral | numba.types.BooleanLiteral
    return resolve(tuple(kind.literal_type if isinstance(kind, plain) else kind for kind in arguments), keywords)


def lean(function: F) -> F:
    """A kernel that neither makes nor returns an array, and so can do without reference counting."""
    return kernel(_nrt=False)(function)


def inlined(function: F) -> F:
    """A lean kernel that becomes part of each caller however long it is, so that its values stay in registers."""
    return kernel(_nrt=False, forceinline=True)(function)


def brief(function: F) -> F:
    """A lean kernel that stands in for a few lines of Python, and rounds as they would.

    It keeps the GIL, since it is over sooner than another thread would give that back.
    """
    return kernel(_nrt=False, nogil=False, fastmath=False)(function)


def entry_point(function: F, *example: Any) -> F:
    """A kernel's machine code, for a caller whose arguments always have the example's types, dimensions and layouts.

    Numba looks up the type of every argument in every call, which can take longer than a small kernel does. Here
    nothing checks them, so never pass on an array that came from outside.
    """
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, _entry(function.__module__, function.__name__, tuple(map(numba.typeof, example))))


def pinned(function: F) -> F:
    """An `entry_point` whose example is its first call. Only Python can call it."""
    return function if numba.config.DISABLE_JIT else cast(F, _Pinned(function))


class _Entry(partial[Any]):
    """Machine code cannot be pickled, so this is pickled as the way to it."""

    way: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _entry, self.way


@cache
def _entry(module: str, name: str, types: tuple[Any, ...]) -> _Entry:
    entry = _Entry(getattr(import_module(module), name).compile(types))
    entry.way = module, name, types
    return entry


class _Pinned:
    def __init__(self, function: Any) -> None:
        self._function = function
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._entry(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _pin_again, (self._function.__module__, self._function.__name__)


def _pin_again(module: str, name: str) -> _Pinned:
    found = getattr(import_module(module), name)
    return found if isinstance(found, _Pinned) else _Pinned(found)


def _fingerprint(module: ModuleType) -> str:
    if module.__name__ not in _fingerprints:
        taken = sorted({_compiled_in(name, value) for name, value in vars(module).items()})
        # The cache names modules, so a file that has only moved needs a new one.
        digest = hashlib.sha256(Path(str(module.__file__)).read_bytes() + "".join([module.__name__, *taken]).encode())
        _fingerprints[module.__name__] = digest.hexdigest()[:16]
    return _fingerprints[module.__name__]


def _compiled_in(name: str, value: object) -> str:
    """What a kernel that uses this global freezes into its machine code."""
    if isinstance(value, int | float | np.dtype):
        return f"{name}={value!r}"
    if isinstance(value, np.ndarray):
        return f"{name}={value.tolist()!r}"
    if isinstance(value, tuple):
        return "".join(_compiled_in(f"{name}[{place}]", item) for place, item in enumerate(value))
    if isinstance(value, ModuleType):
        return _fingerprint(value) if value.__name__.partition(".")[0] in _PACKAGES else ""
    if isinstance(value, EnumMeta):
        return f"{name}={list(value)!r}"
    if isinstance(value, type) and issubclass(value, structs.Struct):  # its fields are part of the signature
        return _STRUCTS_SOURCE
    if isinstance(value, type) and issubclass(value, tuple):
        nested = "".join(_compiled_in(field, kind) for field, kind in getattr(value, "__annotations__", {}).items())
        return f"{name}={value.__module__}{getattr(value, '_fields', ())}{nested}"
    return _fingerprints.get(getattr(value, "__module__", ""), "")


@cache
def _announce() -> None:
    logging.getLogger("gaitstream").warning("Compiling for this computer. This takes up to a minute, and only once.")


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__ in _fingerprints:
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
