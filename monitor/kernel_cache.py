"""A cache of compiled kernels that is safer and quicker than numba's own. It uses numba's private names."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401
from numba.extending import is_jitted

# numba has its own versions of their functions, so the Python code of these is never compiled.
_LIBRARIES = {"numba", "numpy"}
_CACHE_FILE = re.compile(r"(?P<module>[^.]+)\.(?P<kernel>.+)-\d+\.(?P<python>py\w+)\.(nbi|\d+\.nbc)")


def _fingerprint(value: Any, names: tuple[str, ...] = ()) -> str:
    """A digest of a value and all that it refers to, the same in every process."""
    return hashlib.sha256(repr(list(_describe(value, names, {}))).encode()).hexdigest()


def _describe(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[Any]:
    """What numba would build into machine code. `names` are those used by the code that refers to `value`."""
    parts: Any = ()
    yield type(value).__qualname__
    if isinstance(value, FunctionType | ModuleType):
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
        key = (value, names) if isinstance(value, ModuleType) else value
        if module.partition(".")[0] in _LIBRARIES:
            yield module, value.__name__
        elif key in seen:  # a kernel may call itself, and modules may import each other
            yield seen[key]
        else:
            seen[key] = len(seen)
            if isinstance(value, ModuleType):
                parts = _among(vars(value), names)
            else:
                names, parts = _names(value.__code__), [_definition(value), _closure(value)]
    elif is_jitted(value):
        parts = [value.targetoptions, value.locals, value.py_func]
    elif isinstance(value, CodeType):  # without line numbers, which an edit elsewhere in its file moves
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        parts = value.co_consts
    elif isinstance(value, Enum):
        parts = [value.name, type(value)]
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__
        if issubclass(value, Enum):
            parts = [(name, member.value) for name, member in value.__members__.items()]
        else:
            parts = [getattr(value, "_fields", None), getattr(value, "_field_defaults", None)]
    elif isinstance(value, np.ndarray | np.generic):
        yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        yield getattr(value, "_fields", None), len(value)
        parts = value
    elif isinstance(value, dict):
        yield len(value)
        parts = value.items()
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif hasattr(value, "__wrapped__"):  # such as an intrinsic
        parts = [value.__wrapped__]
    else:
        yield repr(value)
    for part in parts:
        yield from _describe(part, names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    """The names of globals and of attributes, with those in inner functions and comprehensions."""
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return tuple(dict.fromkeys([*code.co_names, *inner]))


def _among(namespace: dict[str, Any], names: tuple[str, ...]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in names if name in namespace]


def _definition(function: FunctionType) -> list[Any]:
    code = function.__code__
    return [code, function.__defaults__, function.__kwdefaults__, _among(function.__globals__, _names(code))]


def _closure(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


class _CacheFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba writes the index before the code, and uses a file's name again. After a full disk or a kill, a
    new index would lead to old code; so the code carries the stamp too."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        return entry[2] if entry and entry[:2] == (self._source_stamp, key) else None

    def remove_stale(self, defined: dict[str, Any]) -> None:
        """Of this kernel's earlier versions, and of kernels that its module no longer defines.

        A file's name has the kernel's line number in it, so numba would leave one behind at most edits.
        """
        own = _CACHE_FILE.fullmatch(self._index_name)
        current = {self._index_name, *self._load_index().values()}
        for path in Path(self._cache_path).iterdir():
            other = _CACHE_FILE.fullmatch(path.name)
            if not own or not other or other.group("module", "python") != own.group("module", "python"):
                continue
            gone = other["kernel"].partition(".")[0] not in defined
            if path.name not in current and (gone or other["kernel"] == own["kernel"]):
                path.unlink(missing_ok=True)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba builds globals and called kernels into a kernel, but looks for changes only in the kernel's file.

    Its own cache also raises on a full disk, and for ever on a file that a power cut left empty.
    """

    def __init__(self, compiled: Any, function: Any) -> None:
        super().__init__(function)
        self._compiled, self._file_stamp = compiled, self._impl.locator.get_source_stamp()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba calls this before each compilation. By then the globals below the kernel are defined too."""
        function = self._py_func
        built_in = [self._compiled.targetoptions, np.__version__, _definition(function)]
        stamp = self._file_stamp, _fingerprint(built_in, _names(function.__code__))
        self._cache_file = _CacheFiles(self._cache_path, self._impl.filename_base, stamp)
        try:
            # numba's own method first imports all that its compiler knows, which takes a third of a second.
            # Finished code needs only the memory manager, and the symbols that `hashing` registers.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
            self._cache_file.remove_stale(self._py_func.__globals__)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Closures of one function share an index, so in its stamp they would evict each other."""
        closure = _fingerprint(_closure(self._py_func), _names(self._py_func.__code__))
        return *super()._index_key(sig, codegen), closure
