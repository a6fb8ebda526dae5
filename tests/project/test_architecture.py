"""Imports point one way, and the public surface is deliberate."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import certificates.toolkit
from certificates.models import MODELS

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {
    "certificates": set(),
    "rpca_ref": {"certificates"},
    "rpca_fast": {"certificates"},
    "rpca_cli": {"certificates", "rpca_ref", "rpca_fast"},
}


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in MAY_IMPORT
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module):
    """Every module that this one names, inside functions and for type checkers too."""
    path, names = MODULES[module], set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package = ".".join(path.parent.relative_to(ROOT).parts)
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names |= {m if (m := f"{base}.{a.name}") in MODULES else base for a in node.names}
    return {name for name in names if name.partition(".")[0] not in sys.stdlib_module_names}


def within(*packages):
    return [m for m in MODULES if any(f"{m}.".startswith(f"{p}.") for p in packages)]


def imported_by(package):
    return {name.partition(".")[0] for m in within(package) for name in imports_of(m)} - {package}


def test_there_is_no_import_circle():
    graph = {module: imports_of(module) & MODULES.keys() for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_solvers_take_only_the_public_names_and_the_toolkit():
    solvers = set(within("rpca_fast", "rpca_ref")) - set(within("rpca_ref.testing"))
    taken = {name for module in solvers for name in imports_of(module)}
    assert taken & set(within("certificates")) == {"certificates", "certificates.toolkit"}


def test_the_toolkit_holds_nothing_that_no_solver_takes():
    source = " ".join(
        MODULES[m].read_text(encoding="utf-8") for m in within("rpca_fast", "rpca_ref")
    )
    taken = re.findall(r"from certificates.toolkit import (\([^)]*|.*)", source)
    offered = {name for name in vars(certificates.toolkit) if not name.startswith("__")}
    assert offered == set(re.findall(r"\w+", " ".join(taken)))


def test_a_bound_rests_on_the_listed_files_alone():
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    section = page.partition("## What a bound rests on")[2].partition("\n## ")[0]
    patterns = re.findall(r"`([\w/*]+\.py)`", " ".join(re.findall(r"^\|.*", section, re.M)))
    paths = {path for pattern in patterns for path in (ROOT / "certificates").glob(pattern)}
    listed = {module for module, path in MODULES.items() if path in paths}
    models = {model.__module__ for model in MODELS.values()}
    assert listed >= {"certificates.checker", *models}
    assert not listed & set(within("certificates.storage", "certificates.judging"))
    beyond = {name for module in listed for name in imports_of(module)} - listed
    outside = {name for name in beyond if name.partition(".")[0] not in ("numpy", "scipy")}
    assert outside == {"certificates.data.opening"}  # which picks the kind of source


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
