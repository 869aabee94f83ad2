"""Where the synthetic samples are."""

import atexit
from pathlib import Path
from typing import Any

from emadjust.commands.base import Command

_PACKAGE = Path(__file__).parent.parent


def stored(name: str) -> Path:
    """A wheel has `sample_data` inside the package, and a checkout has it beside the package."""
    inside = _PACKAGE / "sample_data"
    return (inside if inside.is_dir() else _PACKAGE.parent / "sample_data") / name


def sample_files(command: Command[Any, Any]) -> tuple[str, ...]:
    """A sample that is generated lasts as long as the process."""
    if not command.sample.generated:
        return tuple(str(stored(name)) for name in command.sample.files)
    from tempfile import TemporaryDirectory

    import numpy as np

    folder = TemporaryDirectory(prefix="emadjust-")
    atexit.register(folder.cleanup)
    paths = tuple(str(Path(folder.name, name)) for name in command.sample.files)
    for path, xyz in zip(paths, command.sample_points(), strict=True):
        np.savetxt(path, xyz, "%.4f", ",", header="x,y,z", comments="")
    return paths
