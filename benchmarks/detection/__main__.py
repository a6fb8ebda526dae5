"""How well the flags work: the tables of docs/outliers.md.

python -m benchmarks.detection [FOLDER] [--only PART]    FOLDER holds the public data ($RPCA_DATA)
"""

import argparse
import os
import warnings
from pathlib import Path

from rpca_fast import DoubtWarning

from . import false_alarms, models, public

GENERATED = {
    "gaussian": false_alarms.gaussian,
    "novelty": false_alarms.novelty,
    "few": false_alarms.one_among_few,
    "damage": models.generated,
}
PUBLIC = {"classic": public.classic, "adbench": public.adbench, "models": models.public}


def main() -> None:
    """Print each part that was asked for, and that has its data."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("RPCA_DATA"))
    parser.add_argument("--only", action="append", choices=[*GENERATED, *PUBLIC])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DoubtWarning)
    for name in arguments.only or [*GENERATED, *PUBLIC]:
        if name in GENERATED:
            GENERATED[name]()
        elif arguments.folder is None:
            print(f"{name}: give the folder of public data sets.")
        else:
            PUBLIC[name](arguments.folder)


if __name__ == "__main__":
    main()
