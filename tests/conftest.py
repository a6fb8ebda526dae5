"""Fixtures for the public data sets, and the Hypothesis profiles."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import load_wine
from threadpoolctl import threadpool_limits

# Their licences keep these files out of the repository; docs/testing.md lists them.
DATA = Path(os.environ.get("RPCA_DATA", Path(__file__).parents[2] / "shared" / "data"))

SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=30, **SEEDED)
settings.register_profile("deep", max_examples=2000, **SEEDED)
settings.load_profile("quick")

threadpool_limits(1)  # the tests run in parallel processes instead


@pytest.fixture(scope="session")
def data_file():
    """``data_file("hbk.csv")`` is that file's path; the test is skipped where it is absent."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is not here: set RPCA_DATA to the folder of public data sets")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def table(data_file):
    """``table("hbk.csv")`` is that numeric file as an array; octane loses its response."""

    def read(name):
        X = np.loadtxt(data_file(name), delimiter=",", skiprows=1)
        return X[:, 1:] if name == "octane.csv" else X

    return read


@pytest.fixture(scope="session")
def known_optima(data_file, table):
    """``known_optima("lld")`` lists (X, parameters, optimum) for that model."""

    def rows(model):
        if model == "row_cell":  # at its two ends
            llds = [(X, w | {"lam": w["gamma"]}, v) for X, w, v in rows("lld") if "eta" not in w]
            return llds[:2] + [(X, w | {"gamma": 1.0}, v) for X, w, v in rows("pcp")[:2]]
        with data_file("optima.csv").open() as file:
            chosen = [row for row in csv.DictReader(file) if row["model"] == model]
        assert chosen, f"no known optimum for {model}"
        return [case(row) for row in chosen]

    def case(row):
        X = load_wine().data if row["data"] == "sklearn wine" else table(row["data"])
        if row["center"] == "median":
            X = X - np.median(X, axis=0)
        pairs = (pair.split("=") for pair in row["parameters"].split())
        parameters = {k: int(v) if k.startswith("n_") else float(v) for k, v in pairs}
        return X, parameters, float(row["optimum"])

    return rows
