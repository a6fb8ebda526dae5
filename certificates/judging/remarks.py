"""The notes on a verdict: why it is undecided, and what slip may explain it. They prove nothing."""

from certificates.arithmetic.rounding import PLAIN, Arithmetic
from certificates.checker import Finding
from certificates.rows import Rows

from .digits import digits_of
from .objective import Interval
from .read_answer import COMPONENTS, DIRECTION, Answer, read_answer

EXPLAINED = 1 / 3  # rounding may explain an excess if it costs our own answer this share of it


def remarks(found: Answer, reference: Finding, tol: float, excess: Interval) -> list[str]:
    notes, certificate = [], reference.certificate
    if found.transposed:
        shape = "{} × {}".format(*found.array.shape)
        notes.append(f"The answer was transposed: it is judged as {shape}.")
    if excess.high <= tol:
        return notes
    if found.kind in (COMPONENTS, DIRECTION):
        thing = "direction" if found.kind == DIRECTION else "subspace"
        notes.append(
            f"This is a rounded answer, and the relaxation only bounds the best {thing}: the most "
            f"excess is measured from the relaxation, the least from the reference's own {thing}."
        )
    if found.lacks_center and excess.low <= tol:
        notes.append("The answer is valued over all centres: give its own for closer bounds.")
    if reference.scale is None:
        notes.append(f"The reference proves nothing here: {certificate.checks[0].note}.")
    elif certificate.local:
        notes.append(
            "The reference is a local minimum, which can refute an answer but not confirm it. "
            "The exact solver, rpca_ref.roc_pca, proves the optimum of a small problem."
        )
    elif certificate.gap > max(tol / 2, excess.low / 100):
        notes.append(
            f"The reference has a gap of {certificate.gap:.1e} on this data; "
            "solve it to a smaller tol for closer bounds."
        )
    return notes


def likely_slips(
    rows: Rows, found: Answer, value: Interval, best: Interval, arithmetic: Arithmetic
) -> list[str]:
    """Name a mix-up that the shape cannot show, if undoing it removes nine tenths of the excess."""
    L = found.array
    slips = {
        "X minus the answer does far better: is it the corruption?": rows.array * rows.unit - L
    }
    if L.shape[0] == L.shape[1]:
        slips["The answer's transpose does far better: is it transposed?"] = L.T
    enough = best.high + (value.low - best.high) / 10
    return [note for note, A in slips.items() if found.objective(A, arithmetic).high < enough]


def few_digits(rows: Rows, found: Answer, reference: Finding, value: Interval) -> list[str]:
    """Say so if the answer's rounding could account for its violations or its excess."""
    if not (digits := digits_of(found.array)) or reference.scale is None:
        return []
    start = f"The answer has only {digits.text}, which could explain"
    if found.violations:
        problem, slack = reference.certificate.problem, digits.step * rows.shape[1]
        explained = not read_answer(problem, rows, found.array, slack).violations
        return [f"{start} the violation: save all 17 digits."] * explained
    own = found.counterpart(reference.repaired)
    exact, rounded = (
        max(end.high for end in found._replace(array=A).values(PLAIN))
        for A in (own, digits.rounded(own))
    )
    explained = 0 < EXPLAINED * abs(value.high - exact) <= abs(rounded - exact)
    advice = "ours does about as badly when it is rounded likewise. Save all 17 digits"
    return [f"{start} the excess: {advice}."] * explained
