"""The libraries that only some formats need."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emadjust.errors import InputError
from emadjust.io.limits import damaged

_PACKAGES = {"lzf": "python-lzf"}
"""Where a package is not called as its module is."""


def require(module: str, kind: str) -> Any:
    """The imported module, or an error with the line that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        package = _PACKAGES.get(package, package)
        if not isinstance(error, ModuleNotFoundError):
            raise InputError(f"{kind} files need {package}, which fails to load: {error}") from None
        raise InputError(
            f'{kind} files need the package {package}; install it with: pip install "emadjust[all]"'
        ) from None


@contextmanager
def guarded(source: str) -> Iterator[None]:
    """Around a library's work on a file: damaged bytes make it raise errors of any type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # A panic in lazrs is no Exception, and has no class that could be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise damaged(source, cause) from None
