"""Imports point one way, and the public surface is deliberate."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {
    "certificates": set(),
    "rpca_ref": {"certificates"},
    "rpca_fast": {"certificates"},
    "rpca_cli": {"certificates", "rpca_ref", "rpca_fast"},
}


def imported_by(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {package}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    assert imported_by(package) & MAY_IMPORT.keys() == MAY_IMPORT[package]


def test_the_trusted_core_needs_only_numpy_and_scipy():
    assert imported_by("certificates") == {"numpy", "scipy", "dask"}  # Dask if given a Dask array


@pytest.mark.parametrize(
    ("package", "absent"),
    [
        ("certificates", {"cvxpy", "sklearn", "matplotlib", "dask"}),
        ("rpca_fast", {"cvxpy", "matplotlib", "dask"}),
        ("rpca_ref", {"hypothesis", "matplotlib", "rpca_fast"}),
    ],
)
def test_an_import_stays_light(package, absent):
    code = f"import sys, {package}; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not absent & set(run.stdout.split())


@pytest.mark.parametrize("package", ["certificates", "rpca_ref", "rpca_ref.testing", "rpca_fast"])
def test_every_public_name_exists_and_is_in_the_reference(package):
    module = importlib.import_module(package)
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert all(hasattr(module, name) for name in module.__all__)
    unlisted = [
        n for n in module.__all__ if f"`{n}`" not in reference and f"`{n}(" not in reference
    ]
    assert not unlisted
