"""A failing case on disk: a .npz with the data and a JSON header, and no pickle.

A planted case also holds the arrays of its solution, which is certified again when it is read.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from certificates.data.validation import as_matrix, tolerance
from certificates.storage import archive

from .planting import PlantedCase, proven
from .problems.cases import Case, require_small

FORMAT = "certified-rpca case 1"


def save(folder: Path, case: Case, tol: float) -> Path:
    """Write the case under a name made from its content, so that no other is overwritten."""
    header = {"format": FORMAT, "model": case.model, "parameters": case.parameters, "tol": tol}
    arrays = {"X": case.X}
    if isinstance(case, PlantedCase):
        header |= {"recipe": case.recipe, "rank": case.rank}
        arrays |= case.solution.arrays()
    digest = hashlib.sha256(f"{Case.__repr__(case)} {tol}".encode()).hexdigest()[:10]
    path = folder / f"{case.model}-{digest}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    archive.write(path, {"header": np.array(json.dumps(header)), **arrays})
    return path


def load(path: Path) -> tuple[Case, float]:
    """Return the case and the tolerance at which it failed."""
    try:
        arrays: dict[str, Any] = archive.read(path, None)
        header = json.loads(arrays.pop("header").item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        case = Case(header["model"], as_matrix(arrays.pop("X")), header["parameters"])
        if "recipe" in header:
            solution = case.problem.solution_type(problem=case.problem, **arrays)
            case = proven(case, solution, header["rank"], str(header["recipe"]))
        else:
            require_small(case)
        return case, tolerance(header["tol"])
    except archive.CertificateFileError:
        cause = "it is damaged, too large, or not a .npz of plain arrays"
    except KeyError as error:
        cause = f"{error} is missing"
    except (ValueError, TypeError) as error:
        cause = str(error)
    raise ValueError(f"{path} is not a case saved by the conformance suite: {cause}")
