"""Reading a large CSV file, against pandas. Each reading has a process of its own."""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas
import pyarrow as pa
import pyarrow.csv

from rpca_cli.reading import Options, read

from .measure import hay, ratio, seconds, table

READERS = {"pandas": pandas.read_csv, "rpca": lambda path: read(path, Options())}
FILES = {  # rows, columns, decimals, and whether a first column names the rows
    "200,000 × 50, all digits": (200_000, 50, 20, False),
    "1,350,000 × 20, four decimals": (1_350_000, 20, 4, False),
    "1,250,000 × 20, the same with labels": (1_250_000, 20, 4, True),
}


def reading() -> str:
    """Reading a CSV file

    What `rpca fit` does with a clean file of about 200 MB, against `pandas.read_csv`. Both may use
    every core. Memory is here the peak of the whole process.
    """
    return table(("File", "Time", "× pandas", "Memory", "× pandas"), _rows())


def _rows() -> Iterator[list[str]]:
    for name, (n, p, decimals, has_labels) in FILES.items():
        columns = {"name": [f"row {i}" for i in range(n)]} if has_labels else {}
        columns |= {f"x{j}": x for j, x in enumerate(hay(n, p, 5).round(decimals).T)}
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder) / "data.csv")
            plain = pyarrow.csv.WriteOptions(quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns), path, plain)
            runs = [[x for reader in READERS for x in _apart(reader, path)] for _ in range(3)]
        their_time, their_peak, elapsed, peak = map(statistics.median, zip(*runs, strict=True))
        memory = [f"{peak / 1e6:.0f} MB", ratio(peak / their_peak)]
        yield [name, seconds(elapsed), ratio(elapsed / their_time), *memory]


def _apart(reader: str, path: str) -> list[float]:
    command = [sys.executable, "-m", __name__, reader, path]
    return [*map(float, subprocess.run(command, check=True, capture_output=True).stdout.split())]


if __name__ == "__main__":
    start = time.perf_counter()
    READERS[sys.argv[1]](sys.argv[2])
    # Not getrusage, whose peak a process inherits from its parent.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(time.perf_counter() - start, 1024 * int(peak))
