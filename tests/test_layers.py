"""Data flows one way: which part of the package may import which."""

import ast

import pytest

from tests.support import ROOT

ANYONE = {"arrays", "errors", "version"}
MAY_IMPORT = {
    "estimation": set(),
    "scan": {"estimation"},
    "io": {"scan"},
    "results": {"estimation", "scan"},
    "job": {"estimation", "scan", "io", "results"},
    "report": {"results"},
    "saving.py": {"job", "report", "results"},
    "cli": {"job", "report", "results", "saving"},
}


def imports(part):
    home = ROOT / "emadjust" / part
    for path in home.rglob("*.py") if home.is_dir() else [home]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path}: imports are absolute"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + alias.name).split(".") for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_go_one_way(part):
    used = {names[1] for names in imports(part) if names[0] == "emadjust"}
    assert used
    assert used <= MAY_IMPORT[part] | ANYONE | {part}


def test_estimation_knows_no_files_or_terminals():
    used = {names[0] for names in imports("estimation")}
    assert not used & {"rich", "typer", "yaml", "matplotlib", "pyarrow", "pathlib", "msgspec"}


def test_the_samples_in_the_package_are_those_of_sample_data():
    copies = list((ROOT / "emadjust" / "samples").glob("*.csv"))
    assert len(copies) >= 2
    for path in copies:
        assert path.read_bytes() == (ROOT / "sample_data" / path.name).read_bytes()
