"""Compiled loops whose machine code is kept between runs, where that works."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    """The cache only saves time, so no fault in it may stop the work.

    A crash or a full disk leaves files empty or cut short, and numba then raises whatever
    unpickling them does, on every run from then on.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()  # a fresh index, so that the code compiled now can be kept
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit(cache=True, **options)`, which compiles anew if the cache cannot be used."""
    compiled = numba.njit(**options)(function)
    # The same as `enable_caching`, which offers no choice of the class. A RuntimeError says that
    # there is no folder in which the machine code could be kept.
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return compiled
