"""A fitted estimator from its model file."""

from os import PathLike
from pathlib import Path

from certificates.toolkit import archive

from . import model_file
from .base import RobustPCA
from .decompositions import LLD, PCP, BlockSparse, RowCell
from .rocpca import ROCPCA
from .subspaces import MDR, REAPER, RREAPER

ESTIMATORS = {
    each.__name__: each for each in (LLD, PCP, BlockSparse, RowCell, ROCPCA, MDR, REAPER, RREAPER)
}


def load(path: str | PathLike[str]) -> RobustPCA:
    """The estimator that `RobustPCA.save` or ``rpca fit`` wrote, ready to score rows.

    It has no ``solution_`` and no ``certificate_``: those need the data, which the file lacks.
    ``notes_`` is what was saved with it. A bad file raises `certificates.CertificateFileError`.
    """
    stored = model_file.read(path)
    with archive.refusing(Path(path), model_file.NOUN):
        return ESTIMATORS[stored.estimator](**stored.parameters)._reopen(stored)
