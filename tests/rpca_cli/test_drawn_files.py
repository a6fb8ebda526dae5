"""Any table, however it is saved, comes back as the same matrix or with the flag that mends it."""

import re
import shlex
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from drawn_files import draw
from hypothesis import settings

from rpca_cli import main
from rpca_cli.arguments import parser
from rpca_cli.reading import Options, read

PARTS = 5
PER_PART = settings().max_examples  # 30, or 2,000 in the deep profile
PARSER = parser()


def seeds(part):
    return range(part * PER_PART, (part + 1) * PER_PART)


def advice(case, message):
    """The flags that a user who knows the file would take from a message."""
    offered = re.findall(
        r"(?:--header \d+ )?--lines 1?\d*:\d*|--header \w+|--decimal \w+|--exclude '?[\w.]+'?",
        message,
    )
    if "--decimal" in message:
        return offered[case.drawn["marks"][1] == ","]
    if "give --encoding" in message:
        return f"--encoding {case.drawn['encoding']}"
    if "Say which" in message:
        return offered[case.drawn["head"] == "none"]
    is_first_column = re.search(r"counts the rows|as IDs do", message)
    return next((flag for flag in offered if is_first_column or "--exclude" not in flag), None)


def outcome(case, path):
    """How the matrix was got back; an AssertionError if it was not."""
    path.write_bytes(case.content)
    flags = []
    for _ in range(4):
        options = Options.among(
            vars(PARSER.parse_args(["fit", "x", *shlex.split(" ".join(flags))]))
        )
        try:
            table = read(str(path), options)
        except ValueError as error:
            messages = [str(error)]
        else:
            if np.array_equal(table.X, case.X, equal_nan=True):
                return "advised" if flags else "doubted" if table.doubts else "read"
            messages = table.doubts
        more = [flag for message in messages if (flag := advice(case, message))]
        assert more, (case.drawn, flags, messages)
        flags += more
    raise AssertionError((case.drawn, flags))


def damaged(seed):
    random, content = np.random.default_rng([seed, 1]), bytearray(draw(seed).content)
    for place in random.integers(len(content), size=random.integers(1, 4)):
        byte = random.choice([*b'\n,;" .\0-e1', *random.bytes(10)])
        end = [place + 1, place + 1, place, place + 9, len(content)][random.integers(5)]
        content[place:end] = bytes([byte])
    return bytes(content)


@pytest.mark.parametrize("part", range(PARTS))
def test_a_drawn_table_comes_back(tmp_path, part):
    found = Counter(outcome(draw(seed), tmp_path / "drawn") for seed in seeds(part))
    assert found["read"] >= 0.6 * PER_PART, found  # the rest are drawn to be ambiguous


@pytest.mark.parametrize("seed", [5718, 5988, 6094, 6816, 7189, 8397])
def test_a_table_with_an_odd_end_comes_back(tmp_path, seed):
    assert outcome(draw(seed), tmp_path / "drawn") == "advised"


def test_the_draws_reach_every_kind():
    cases = [draw(seed).drawn for seed in range(200)]
    for what, count in {"format": 11, "head": 9, "foot": 6, "dress": 9, "first column": 5}.items():
        assert len({case[what] for case in cases if what in case}) == count, what


@pytest.mark.parametrize("part", range(PARTS))
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, part):
    path, messages = tmp_path / "drawn", {}
    for seed in seeds(part):
        path.write_bytes(damaged(seed))
        try:
            X = read(str(path), Options()).X
        except ValueError as error:
            messages[seed] = str(error)
        else:
            assert X.ndim == 2
            assert not np.isinf(X).any()
    assert len(messages) > PER_PART / 4
    for seed, message in messages.items():
        assert "\n" not in message
        # Text has no library to blame: each refusal must be one of our own.
        drawn = draw(seed).drawn
        if drawn["format"] in ("text", "ARFF") and not drawn["packing"]:
            assert "it is damaged" not in message, seed


def test_a_feather_file_that_claims_a_huge_size_is_damaged_and_not_too_large(tmp_path):
    path, n, claimed = tmp_path / "data.feather", 1237, 2**62
    pd.DataFrame({"a": np.ones(n)}).to_feather(path)
    before, _, after = path.read_bytes().rpartition((8 * n).to_bytes(8, "little"))
    path.write_bytes(before + claimed.to_bytes(8, "little") + after)
    with pytest.raises(ValueError, match="it is damaged"):
        read(str(path), Options())


def test_the_command_gives_0_or_2_for_a_damaged_file(tmp_path, capsys):
    for seed in range(PER_PART // 2):
        (tmp_path / "drawn").write_bytes(damaged(seed))
        status = main(["fit", str(tmp_path / "drawn"), "-k", "1", "--tol", "1e-3", "--json"])
        assert status == 0 or (status == 2 and "rpca: error: " in capsys.readouterr().err), seed
