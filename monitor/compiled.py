"""Compiling loops with numba. Importing this is slow, so import kernel modules where they are first used."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numba
from numba.core import event

from monitor.installed import code_digest

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# A later numba is used through its public names alone: a change to the private ones could crash the process.
# Raise this once tests/depth/test_compiled.py passes with the new value.
_NEWEST_TESTED = 0, 68
# Whether each kernel is cached. The program that imports this one may use numba too.
_KERNELS: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()
_digest_at_import = cache(code_digest)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the program pauses. numba tells it of each compilation, but not of a cached kernel."""

    given = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if self.given or function not in _KERNELS:
            return
        self.given = True
        later = "The result is kept for later runs."
        if not _KERNELS[function]:
            later = "To keep the result, set NUMBA_CACHE_DIR to a folder that can be written."
        log.info("Compiling numerical code on its first use, which can take half a minute. %s", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile on first call, release the GIL, and cache on disk wherever a folder is writable.

    Short kernels pass `nogil=False`: getting the GIL back from other lines would take longer than they do.
    The folders tried are NUMBA_CACHE_DIR, the install's own, then the user's cache folder.
    A cached kernel is compiled again once its file has changed, or any constant or kernel that it refers to.
    """
    options = {"nogil": True, "error_model": "numpy", **options}
    public = {name: value for name, value in options.items() if not name.startswith("_")}

    def compile_lazily(function: Function) -> Function:
        _KERNELS[function] = True
        if numba.version_info.short <= _NEWEST_TESTED:
            with suppress(Exception):  # a private name has changed, or no folder can be written
                return cast(Function, _with_own_cache(function, options))
        with suppress(RuntimeError):  # no folder can be written
            return cast(Function, _with_public_cache(function, public))
        _KERNELS[function] = False
        return cast(Function, numba.njit(**public)(function))

    return compile_lazily


def _with_own_cache(function: Any, options: dict[str, Any]) -> Any:
    from monitor.kernel_cache import KernelCache

    compiled = numba.njit(**options)(function)
    compiled._cache = KernelCache(compiled, function)
    return compiled


def _with_public_cache(function: Any, options: dict[str, Any]) -> Any:
    """numba looks for changes only in the kernel's own file, and names the cache after the kernel.

    So the name gets a digest of the whole package, or old code would outlive an upgrade of another file.
    """
    function.__qualname__ += f"_{_digest_at_import()}"
    return numba.njit(cache=True, **options)(function)
