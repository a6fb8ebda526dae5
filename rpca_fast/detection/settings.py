"""An estimator's arguments for its flags."""

from dataclasses import dataclass

import numpy as np

from certificates.toolkit import choice, real

USUAL_RATE = 0.05


@dataclass(frozen=True)
class Settings:
    """They are checked when this is made."""

    false_alarm_rate: float
    novelty: bool
    cutoffs: str
    refit: bool | str
    centred: bool  # whether the centre is the fit's to choose

    def __post_init__(self) -> None:
        if not 0 < real("false_alarm_rate", self.false_alarm_rate) <= 0.5:
            raise ValueError(
                "false_alarm_rate must be a share above 0 and at most 0.5, such as 0.01, "
                f"not {self.false_alarm_rate!r}"
            )
        choice("cutoffs", self.cutoffs, ("auto", "rrcov"))
        if not isinstance(self.novelty, bool | np.bool_):
            raise ValueError(f"novelty must be True or False, not {self.novelty!r}")
        if not isinstance(self.refit, bool | np.bool_) and self.refit != "auto":
            raise ValueError(f"refit must be True, False or 'auto', not {self.refit!r}")
        if self.is_rrcov and (self.novelty or self.false_alarm_rate != USUAL_RATE):
            raise ValueError(
                "the cutoffs of rrcov are fixed: they take no false_alarm_rate and no novelty=True"
            )

    @property
    def is_rrcov(self) -> bool:
        return self.cutoffs == "rrcov"

    def refits(self, needed: bool) -> bool:
        """Whether to refit, where the data has gaps or bad cells if ``needed``."""
        return needed and not self.is_rrcov if self.refit == "auto" else bool(self.refit)
