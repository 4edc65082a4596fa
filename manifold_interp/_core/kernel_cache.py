"""numba's cache of compiled kernels, made so that a fault in it costs only the time to compile."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECKSUM_MARK = b"\ncrc32:"
_CHECKSUM_BYTES = 4


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


class _CheckedFiles(IndexDataCacheFile):
    """Files that end in a checksum, since damaged machine code would crash or give wrong numbers.

    numba's own reader stops before the checksum, and a file that has none is read as it is.
    """

    def _dump(self, obj: Any) -> bytes:
        content = super()._dump(obj)
        return content + _CHECKSUM_MARK + _checksum(content)

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
        has_checksum = content.endswith(_CHECKSUM_MARK)
        if has_checksum and checksum != _checksum(content.removesuffix(_CHECKSUM_MARK)):
            return None
        return super()._load_data(name)


class KernelCache(FunctionCache):
    """What cannot be loaded is compiled again, and what cannot be saved stays in memory."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self.flush()  # An empty index lets the new code be saved.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # The disk may be full, or hold a damaged index that could not be replaced.
        with suppress(Exception):
            super().save_overload(sig, data)
