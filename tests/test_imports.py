"""Imports run one way: experiments → data_generators → the library."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

from .public import LIBRARY

ROOT = Path(__file__).parents[1]
EXPERIMENTS = (
    "semg_estimators.experiments",
    "semg_estimators.conf",
    "mlflow",
    "hydra",
    "omegaconf",
)
# By these names they import only inside a checkout.
BARE = ("experiments", "data_generators", "conf", "tests")
FORBIDDEN = {
    "semg_estimators": (*BARE, *EXPERIMENTS, "semg_estimators.data_generators"),
    "data_generators": (*BARE, *EXPERIMENTS, "semg_estimators.viz", "matplotlib"),
    "experiments": BARE,
}


def imports(path):
    parts = path.relative_to(ROOT).parent.parts
    package = ".".join(parts if parts[0] == "semg_estimators" else ("semg_estimators", *parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    found = [(path, name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    assert any(name.startswith("semg_estimators._base") for _, name in found)
    banned = tuple(f"{name}." for name in FORBIDDEN[folder])
    assert not [(path, name) for path, name in found if f"{name}.".startswith(banned)]


def test_the_library_loads_no_tracking_or_plotting():
    modules = ", ".join(f"semg_estimators.{name}" for name in LIBRARY)
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "sklearn" in loaded
    assert not loaded & {"mlflow", "hydra", "matplotlib"}
