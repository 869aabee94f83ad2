"""What the benchmarks share: timing a whole process, and finding the peers."""

import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

EMADJUST = [sys.executable, "-m", "emadjust"]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    """The peak, but at least this process's own size; NaN where the system does not tell."""
    output: str


def measure(command: list, settings: dict[str, str] = ONE_THREAD, keep: bool = True) -> Measured:
    start, megabytes = time.perf_counter(), float("nan")
    sink = subprocess.PIPE if keep else subprocess.DEVNULL
    with subprocess.Popen(command, stdout=sink, env=os.environ | settings) as child:
        output = child.stdout.read() if keep else b""
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    if child.returncode:
        sys.exit(f"{command[0]} failed with exit code {child.returncode}")
    return Measured(time.perf_counter() - start, megabytes, output.decode())


def has_r_package(package: str) -> bool:
    check = ["Rscript", "-e", f'quit(status = !nzchar(system.file(package = "{package}")))']
    if shutil.which("Rscript") and not subprocess.run(check, check=False).returncode:
        return True
    print(f"Left out, as it is not installed: R with {package}", file=sys.stderr)
    return False
