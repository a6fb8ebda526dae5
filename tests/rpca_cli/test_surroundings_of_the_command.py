"""The command in a notebook, a narrow or old terminal, little memory, and Windows."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import io
import os
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import cases
import pandas as pd
import pytest
from cli_support import in_scratch, no_plots, planted, rpca
from rich.cells import cell_len

import certificates
from rpca_cli import main, phrases
from rpca_cli.reading.cells import grid
from rpca_cli.results import report
from rpca_fast import LLD

pytestmark = pytest.mark.usefixtures("in_scratch")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_notebooks_backend_need_not_be_installed():
    code = """
import os, rpca_cli
assert rpca_cli.main("fit data.csv -k 2 --out out".split()) == 0
assert "inline" in os.environ["MPLBACKEND"]
"""
    env = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("out/report.html").exists()


def test_a_report_that_fails_does_not_lose_the_fit(rpca, monkeypatch):
    monkeypatch.setattr(report, "figures", raising(RuntimeError("no fonts")))
    found = rpca("fit data.csv -k 2 --out out --json")
    assert re.search("report.html could not be made.*no fonts", found["warnings"][-1])
    assert "Saved     the tables and" in rpca("fit data.csv -k 2 --out out --overwrite")
    rpca("check out --data data.csv")


def test_the_command_leaves_the_process_as_it_was(no_plots, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))

    def state():
        shown = sys.stdout, sys.stdout.errors, warnings.showwarning, list(warnings.filters)
        return *shown, signal.getsignal(signal.SIGINT), dict(os.environ)

    pd.DataFrame(planted(), columns=list("αβγδε")).to_excel("greek.xlsx", index=False)
    assert main(["fit", "greek.xlsx"]) == 0  # libraries add their filters when first imported
    before = state()
    assert main(["fit", "greek.xlsx"]) == 0
    assert (state(), sys.stdout.errors) == (before, "strict")


@pytest.mark.parametrize("name", cases.CASES)
def test_a_certificate_prints_in_any_code_page(name):
    X, solution = cases.solved(name, 1e-4)
    for shown in solution, certificates.certify(X, solution), certificates.certify(2 * X, solution):
        assert str(shown).isascii()


@pytest.mark.parametrize(
    ("where", "error", "message"),
    [
        ((grid, "classify"), MemoryError(), "Reading data.csv needs up to 1 MB.*--stream"),
        ((grid, "classify"), RuntimeError("can't start new thread"), "Reading data.csv needs"),
        ((LLD, "fit"), MemoryError(), "40 x 5 numbers needs about 1 MB.*--stream.*reaper"),
    ],
)
def test_too_little_memory_is_told_with_the_need(rpca, monkeypatch, where, error, message):
    monkeypatch.setattr(*where, raising(error))
    assert re.search(f"out of memory.*{message}", rpca("fit data.csv", status=2))


@pytest.fixture
def in_chinese():
    labels = [f"{'样本' * (i % 5)}{i}" for i in range(40)]
    columns = [
        "长度",
        "宽度",
        "a long name for a column",
        "每平方米的重量与其他",
        "and another one",
    ]
    pd.DataFrame(planted(), labels, columns).to_csv("wide.csv", index_label="名称")


def test_wide_characters_are_aligned(in_chinese, rpca, no_plots):
    lines = rpca("fit wide.csv -k 2").splitlines()
    starts = [re.search("kind|orthogonal|(bad|good) leverage", line) for line in lines]
    columns = [cell_len(found.string[: found.start()]) for found in starts if found]
    assert len(columns) >= 4
    assert len(set(columns)) == 1


@pytest.mark.parametrize("columns", [60, 80])
def test_a_terminals_lines_break_between_words(in_chinese, rpca, no_plots, monkeypatch, columns):
    line = "fit wide.csv -k 2 --out out --overwrite"
    piped = rpca(line)
    assert max(map(cell_len, piped.splitlines())) > columns
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((columns, 24)))
    monkeypatch.setattr(sys.stdout, "fileno", lambda: 1)
    shown = rpca(line)
    assert max(map(cell_len, shown.splitlines())) <= columns
    assert shown.split() == piped.split()


def test_a_command_is_quoted_for_the_systems_shell(monkeypatch):
    words = ["rpca", "check", "R&D", "--data", r"C:\my data\x.npy", r"C:\x.npy"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert phrases.command_line(words) == r'rpca check "R&D" --data "C:\my data\x.npy" C:\x.npy'
    monkeypatch.setattr(sys, "platform", "linux")
    assert phrases.command_line(words[:3]) == "rpca check 'R&D'"


def test_an_unwritable_folder_is_tried_once(rpca, monkeypatch):
    tried = []

    def refuse(path, *_, **__):
        tried.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert "cannot write to out: Access is denied" in rpca("fit data.csv --out out", status=2)
    assert len(tried) == 1
