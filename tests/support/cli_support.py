"""What the tests of the command share."""

import base64
import json
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from rpca_cli import main
from rpca_cli.reading import Options, read
from rpca_cli.results import report

PLANTED = [3, 17, 30]


def planted(n=40, p=5, seed=0):
    """Bounded rows near a plane, so that no clean one is flagged; three are off it in column 4."""
    random = np.random.default_rng(seed)
    plane = np.zeros((2, p))
    plane[0, :2], plane[1, 1:3] = (3, 1), (1, -2)
    X = random.uniform(-1, 1, (n, 2)) @ plane + 0.02 * random.choice([-1, 1], (n, p)) + 50
    X[np.array(PLANTED) - 1, 3] += [1.0, -1.2, 1.4]
    return X


@pytest.fixture
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(planted(), columns=list("abcde")).to_csv("data.csv", index=False)


@pytest.fixture
def saved(tmp_path):
    """``saved(content, **options)`` reads a file with that text or those bytes."""

    def save(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(str(path), Options(**options))

    return save


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a small fit's time."""
    monkeypatch.setattr(report, "figures", lambda summary, plotted: [])


@pytest.fixture
def rpca(capsys):
    """``rpca("fit ...", status=0)`` is the JSON, or else all that was printed."""

    def run(line, *more, status=0):
        found = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert found == status, out + err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out + err

    return run


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def plots(self):
        """The text in each plot, all of which must be well-formed SVG inside the page."""
        svgs = (source.removeprefix("data:image/svg+xml;base64,") for source in self.sources)
        return ["|".join(ElementTree.fromstring(base64.b64decode(s)).itertext()) for s in svgs]
