"""The trusted core: the problems, their bounds, the checker and the certificate file.

It holds no solver. Any feasible answer bounds the optimum on one side and any feasible dual on the
other; `certify` repairs both into feasible points and evaluates them.
"""

from .answers import AnswerBounds, answer_bounds
from .block_sparse import BlockSparse
from .certificate import Certificate
from .checker import certify
from .decomposition import DecompositionSolution
from .judging.verdict import Verdict, judge
from .lld import LLD
from .mdr import MDR, MDRSolution, rounding_trials
from .multiplier import MultiplierSolution
from .pcp import PCP
from .reaper import REAPER, RREAPER, SubspaceSolution
from .reaper.recovery import check_recovery, recovery_bound
from .roc_pca import ROCPCA, ROCSolution
from .row_cell import RowCell
from .rows import Standardized
from .solution import Check, Problem, Solution, Status
from .storage.archive import CertificateFileError
from .storage.file import load, read_header, save
from .termination import DominantRowsWarning, NotCertifiedWarning, TrivialAnswerWarning

__all__ = [
    "LLD",
    "MDR",
    "PCP",
    "REAPER",
    "ROCPCA",
    "RREAPER",
    "AnswerBounds",
    "BlockSparse",
    "Certificate",
    "CertificateFileError",
    "Check",
    "DecompositionSolution",
    "DominantRowsWarning",
    "MDRSolution",
    "MultiplierSolution",
    "NotCertifiedWarning",
    "Problem",
    "ROCSolution",
    "RowCell",
    "Solution",
    "Standardized",
    "Status",
    "SubspaceSolution",
    "TrivialAnswerWarning",
    "Verdict",
    "answer_bounds",
    "certify",
    "check_recovery",
    "judge",
    "load",
    "read_header",
    "recovery_bound",
    "rounding_trials",
    "save",
]
