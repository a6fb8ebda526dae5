"""A second checker for certified-rpca's certificates: one file, in exact arithmetic.

    python standalone.py certificate.npz [--tol GAP]

Exit 0: certified. 1: not certified. 2: cannot check the file, which includes ROC-PCA, files without
their data, files that unpack to over 16 MiB, and arrays of over 50,000 numbers.

It follows the specification in docs/certificates.md, with its letters and steps. Arrays hold
Python's fractions, and NumPy only loops over them. Floating point enters at `guess` alone, and the
interval holds whatever is guessed. The named checks use the same roots and eigenvalue bounds.
"""

import argparse
import io
import json
import math
import sys
import zipfile
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Exact = Any  # a Fraction, or a NumPy array of them
Arrays = dict[str, Exact]
Checks = dict[str, tuple[Exact, Exact]]  # each name's value and limit

MOST_BYTES, MOST_NUMBERS = 2**24, 50_000
BITS = 72  # of a square root
ZERO: Exact = Fraction(0)
ONE, TWO = ZERO + 1, ZERO + 2
FEASIBILITY, GAP_FLOOR, LEAST_SCALE = Fraction(1, 10**9), Fraction(1, 10**4), TWO**-300
DUST, LEAST_WEIGHT, KEPT_SKEW, ROUNDING_LOSS = TWO**-47, TWO**-52, ONE / 10**12, ONE / 4
INFINITY = TWO**4000  # stands for an infinite claim: no bound from float64 data reaches it
NPY_1 = b"\x93NUMPY\x01\x00"
CLAIMS = ("objective", "lower", "upper", "gap")
STATUSES = ("optimal", "stationary", "max_iter", "time_limit", "inaccurate")


class Malformed(Exception):
    """The answer does not fit the data. A file that cannot be checked raises `ValueError`."""


class Finding(NamedTuple):
    """`lower` <= optimum <= `upper`, whether or not the checks pass."""

    objective: Fraction
    lower: Fraction
    upper: Fraction
    scale: Fraction
    gap: Fraction
    checks: Checks


# Exact arithmetic

exact: Callable[[Any], Exact] = np.frompyfunc(Fraction, 1, 1)


def root(x: Exact, up: bool = True) -> Exact:
    """A fraction just above √x, or just below it, whose denominator is a power of two."""
    unit = TWO ** ((x.numerator.bit_length() - x.denominator.bit_length()) // 2 - BITS)
    whole = math.isqrt(x // unit**2)
    return (whole + 1 if up and (whole * unit) ** 2 < x else whole) * unit


def times(A: Exact, B: Exact) -> Exact:
    """The matrix product. Over common denominators, it is one of integers."""
    a, b = (math.lcm(*{x.denominator for x in M.flat}) for M in (A, B))
    whole = np.frompyfunc(lambda x, common: x.numerator * (common // x.denominator), 2, 1)
    return (whole(A, a) @ whole(B, b)) * Fraction(1, a * b)


def total(A: Exact) -> Exact:
    return sum(A.flat, ZERO)


def peak(A: Exact) -> Exact:
    """The largest entry, or 0 if that is more."""
    return max([ZERO, *A.flat])


def norms(A: Exact) -> Exact:
    """The norm of each row, from above."""
    return np.array([root(total(row * row)) for row in A], dtype=object)


def norm(A: Exact) -> Exact:
    """The Frobenius norm, from above."""
    return root(total(A * A))


def clip(A: Exact, limit: Exact) -> Exact:
    """Shorten each row that is longer than `limit`."""
    squares = (total(row * row) for row in A)
    factors = [root(limit**2 / s, up=False) if s > limit**2 else ONE for s in squares]
    return A * np.array(factors)[:, None]


def split_costs(A: Exact, b: Exact, cap: Exact) -> Exact:
    """b‖c‖ + cap‖a − c‖₁ for each row a, from above. Any c would do; this one is the cheapest."""
    costs, room = [], (b / cap) ** 2
    for row in abs(A):
        rests = [*np.cumsum(np.sort(row * row))[::-1], ZERO]
        c = np.minimum(row, root(min(S / (room - m) for m, S in enumerate(rests) if m < room)))
        costs.append(b * norm(c) + cap * total(row - c))
    return np.array(costs)


def normalise(A: Exact) -> Exact:
    """Scale each row to length 1, from below. A zero row becomes (1, 0, ...)."""
    first = exact(np.eye(1, A.shape[1])[0])
    return np.array([a * root(1 / total(a * a), up=False) if any(a) else first for a in A])


def skew(A: Exact) -> Exact:
    """How far the rows are from orthonormal: the absolute entries of AAᵀ − I."""
    return abs(times(A, A.T) - exact(np.eye(len(A))))


def guess(A: Exact) -> tuple[Any, Fraction]:
    """Floats, and a unit, whose product is about A."""
    unit = root(peak(abs(A)) ** 2) or ONE
    return (A / unit).astype(float), unit


def gain(S: Exact, d: int, alpha: Exact) -> Exact:
    """Bound ⟨S − αI, P⟩ from above, over 0 ⪯ P ⪯ I with tr P ≤ d, for symmetric S and α ≥ 0.

    Take any t ≥ α, vectors qⱼ and numbers cⱼ, and let E = S − tI − Σ cⱼqⱼqⱼᵀ. Then ⟨S − αI, P⟩ is
    (t − α) tr P + Σ cⱼ qⱼᵀPqⱼ + ⟨E, P⟩, where 0 ≤ qⱼᵀPqⱼ ≤ ‖qⱼ‖² and ‖P‖_F ≤ √d.
    """
    d, alpha = min(d, len(S)), min(alpha, norm(S))  # a lower α can only raise the bound
    floats, unit = guess(S)
    values, Q = map(exact, np.linalg.eigh(floats))
    t = max(alpha, values[-d] * unit)
    c = values * unit - t
    E = S - t * exact(np.eye(len(S))) - times(Q * c, Q.T)
    return d * (t - alpha) + total(Q * Q * np.maximum(c, ZERO)) + root(d) * norm(E)


def spectral(A: Exact) -> Exact:
    """‖A‖₂, from above."""
    A = A if len(A) <= A.shape[1] else A.T
    return root(gain(times(A, A.T), 1, ZERO)) if A.size else ZERO


def orthonormal(A: Exact) -> Exact:
    """A matrix with ‖·‖₂ ≤ 1, guessed to be the nearest to A with orthonormal rows."""
    U, _, V = np.linalg.svd(guess(A)[0], full_matrices=False)
    B = exact(U @ V)
    return B * root(1 / max(ONE, spectral(B)) ** 2, up=False)


def scale_of(upper: Exact, size: Exact) -> Exact:
    return max(upper, GAP_FLOOR * size if size else LEAST_SCALE)


def require(given: Arrays, **shapes: tuple[int, ...]) -> None:
    for name, shape in shapes.items():
        if name in given and given[name].shape != shape:
            raise Malformed(f"{name} has shape {given[name].shape}, not {shape}")


# The models. Each takes X with 0 for its missing entries, the mask of the others, the arrays, tol.


class Subspace(NamedTuple):
    """Minimise loss(X − XP) + α tr P over 0 ⪯ P ⪯ I with tr P ≤ d.

    REAPER's tr P = d has the same optimum, as moving P towards I shortens every residual.
    """

    d: int
    alpha: Fraction = ZERO
    loss: str = "l21"
    full_trace: bool = False

    def cells(self, A: Exact) -> Exact:
        return A if self.loss == "l21" else A.reshape(1, -1)

    def assess(self, X: Exact, _: Any, given: Arrays, tol: Fraction) -> Finding:
        (n, p), r, cells = X.shape, min(given["eigenvalues"].size, X.shape[1]), self.cells
        d, stated, smoothing = min(self.d, p), given["eigenvalues"], given["smoothing"]
        in_rows = p > n and np.shape(given.get("dual", ())) == (n, n)
        require(given, eigenvalues=(r,), basis=(r, p), dual=(n, n if in_rows else p))

        B, lam = given["basis"], np.minimum(np.maximum(stated, ZERO), ONE)
        if norm(E := skew(B)) > KEPT_SKEW and peak(E) > KEPT_SKEW / 10:
            B = orthonormal(B)
        if total(lam) > d:
            lam = lam * d / total(lam)
        elif self.full_trace and total(lam) < d <= r:
            lam = 1 - (1 - lam) * (r - d) / (r - total(lam))
        R = X - times(times(X, B.T) * lam, B)
        misfit, price = total(norms(cells(R))), self.alpha * total(lam)
        # With c = 1/max(1, ‖B‖₂)², cP is feasible, and X − cXP = cR + (1 − c)X.
        size = total(norms(cells(X)))
        upper = misfit + price + (1 - 1 / max(ONE, spectral(B)) ** 2) * size
        scale = scale_of(upper, size)
        shortfall = d - total(lam) if self.full_trace else ZERO
        faults = peak(E), peak(abs(lam - stated)), peak(np.diff(stated)), shortfall

        if "dual" in given:
            Y = times(given["dual"], X) if in_rows else given["dual"]
        else:
            lengths = (max(length, smoothing) or ONE for length in norms(cells(R)))
            Y = cells(R) * np.array([root(1 / x**2, up=False) for x in lengths])[:, None]
        longest, Y = peak(norms(cells(Y))), clip(cells(Y), ONE).reshape(n, p)
        if p > n:
            # With ‖W‖₂ ≤ 1, XWᵀ has no larger optimum than X. For ‖r‖ = min (w‖r‖² + 1/w)/2 over
            # w > 0; for fixed weights the least tr((I − P)² XᵀwX) + 2α tr P grows with each
            # eigenvalue of XᵀwX; and W raises none of them. Nor does it lengthen a cell of Y.
            W = orthonormal(X)
            X, Y, R = times(X, W.T), times(Y, W.T), times(R, W.T)
        S = times(X.T, Y)
        lower = max(total(X * Y) - gain((S + S.T) / 2, d, self.alpha), ZERO)
        on_residuals = total(Y * R) if lower else ZERO
        checks = {
            "feasibility": (max(faults), FEASIBILITY),
            "dual norm": (longest, 1 + tol),
            "slackness of residuals": ((misfit - on_residuals) / scale, tol),
            "slackness of projector": ((price + on_residuals - lower) / scale, tol),
        }
        return Finding(misfit + price, lower, upper, scale, (upper - lower) / scale, checks)


class Decomposition(NamedTuple):
    """Minimise ‖L‖_* + a‖L‖₂,₁ + b Σ‖cell of C‖ with ‖X − L − C‖_F ≤ η on the observed entries."""

    b: Fraction
    a: Fraction = ZERO
    eta: Fraction = ZERO
    entrywise: bool = False
    low_leverage: bool = False
    cap: Exact = None  # the price of entries, at which any part of a row of C may be had instead

    def cells(self, A: Exact) -> Exact:
        return A.reshape(-1, 1) if self.entrywise else A

    def assess(self, X: Exact, observed: Any, given: Arrays, tol: Fraction) -> Finding:
        (n, p), r = X.shape, min(given["singular_values"].size, *X.shape)
        require(given, left=(n, r), singular_values=(r,), components=(r, p))
        require(given, corruption=(n, p), dual=(n, p), spectral_dual=(n, p))
        U, sigma, V = given["left"], given["singular_values"], given["components"]
        a, b, eta, cells, size = self.a, self.b, self.eta, self.cells, norm(X)

        L = times(U * sigma, V)
        cost_of_L = total(abs(sigma) * norms(U.T) * norms(V)) + a * total(norms(L))
        R = (X - L) * observed
        N = R - given["corruption"]
        C = cells(R - clip((N * observed).reshape(1, -1), eta).reshape(n, p))
        lengths = norms(C)
        dust = lengths <= DUST * size / root(len(C))
        costs = split_costs(C, b, self.cap) if self.cap else b * lengths
        cost_of_C = total(costs[~dust])
        # A cell has rank 1 and lies in one row, so in L it costs at most 1 + a times its norm.
        upper = cost_of_L + cost_of_C + total(np.minimum(costs, (1 + a) * lengths)[dust])
        scale = scale_of(upper, min(b, 1 + a, self.cap or b) * size)

        dual = given["dual"]
        Y = np.minimum(np.maximum(dual, -self.cap), self.cap) if self.cap else dual
        Y = clip(cells(Y * observed), b).reshape(n, p)
        D = dual - given.get("spectral_dual", dual)
        top = spectral(Y - clip(D, a))
        value = total(X * Y) - eta * norm(Y)
        shrink = 1 / max(ONE, top) if value > 0 else ZERO
        lower = value * shrink

        rise = peak(np.diff(sigma, append=ZERO)) / (peak(abs(sigma)) or ONE)
        stray = peak(abs(dual[~observed]))
        longest = max(peak(norms(cells(dual))), b + stray if stray else ZERO)
        on_L, on_C = shrink * total(Y * L), shrink * total((cells(Y) * C)[~dust])
        checks: Checks = {
            "feasibility": (max(norm(N) - eta, ZERO) / (size or LEAST_SCALE), FEASIBILITY),
            "factors form an SVD": (max(peak(skew(U.T)), peak(skew(V)), rise), FEASIBILITY),
            "positive singular values": (sum(s <= peak(abs(sigma)) / 2**53 for s in sigma), ZERO),
            "dual spectral norm": (top, 1 + tol),
            "dual cell norms": (longest / b, 1 + tol),
            "slackness of low rank": ((cost_of_L - on_L) / scale, tol),
            "slackness of corruption": ((cost_of_C - on_C) / scale, tol),
        }
        if a:
            checks["dual pair"] = peak(norms(D) - a) / b, tol
        if self.cap:
            checks["dual entries"] = peak(abs(dual)) / self.cap, 1 + tol
        if self.low_leverage:
            kept = sigma > root(tol * scale * peak(abs(sigma)))
            h = peak(tol * scale / sigma[kept])
            checks["leverage"] = peak(norms(U[:, kept])) ** 2, (b + root(2 * h)) ** 2
            checks["rank"] = len(sigma[kept]), (b * root(n) + h) ** 2
        return Finding(cost_of_L + cost_of_C, lower, upper, scale, (upper - lower) / scale, checks)


class Rounding(NamedTuple):
    """MDR: maximise √⟨XXᵀ, Z⟩ over Z ⪰ 0 with unit diagonal, then again for each deflated X."""

    m: int

    def assess(self, X: Exact, _: Any, given: Arrays, tol: Fraction) -> Finding:
        (n, p), m = X.shape, min(self.m, X.shape[1])
        if m * X.size > MOST_NUMBERS:
            raise ValueError(f"it is too large: {m} stages of {X.size:,} numbers")
        for name, most, *shape in ("factor", n, n), ("projections", p, m, p):
            k = given[name].shape[-1] if name in given else 1
            require(given, **{name: (*shape, min(max(k, 1), most))})
        require(given, components=(m, p), dual=(n,), ratios=(m,))
        if "projections" not in given and not (m == 1 and {"factor", "dual"} <= given.keys()):
            raise Malformed("projections are needed, unless factor and dual prove one component")

        dual: Exact = given.get("dual", exact(np.zeros(n)))
        W, size, row_sum = normalise(given["components"]), norm(X), total(norms(X)) or ONE
        stages, losses, boasts = [], [ZERO], [ZERO]
        for j in range(m):
            V = given["projections"][j] if "projections" in given else W.T  # then R and y are given
            Xj = X - times(times(X, W[:j].T), W[:j])
            R = times(Xj, V) / (norm(V) or ONE)
            y, lengths = norms(R), norms(Xj)
            if j == 0 and "dual" in given:
                y = np.maximum(dual, ZERO) * row_sum / (total(np.maximum(dual, ZERO)) or ONE)
            # With rows at most 1 long, the diagonal of Z = RRᵀ can be raised to 1 at no loss.
            R = normalise(given.get("factor", R) if j == 0 else R)
            lower = root(total(times(Xj.T, R) ** 2), up=False)
            # With s² ≥ 1/y, XXᵀ ⪯ ‖diag(s) X‖₂² diag(y), and ⟨diag(y), Z⟩ = Σy.
            y = np.maximum(y, lengths**2 / row_sum) + LEAST_WEIGHT * row_sum / n
            s = np.array([root(1 / weight) for weight in y])
            upper = min(root(total(y)) * spectral(Xj * s[:, None]), total(lengths))
            scale, spread = scale_of(upper, size), total(abs(times(Xj, W[j])))
            stages.append(Finding(lower, lower, upper, scale, (upper - lower) / scale, {}))
            ratio = spread / upper if upper else ONE
            losses.append(1 - ratio - tol * scale / upper if upper else ZERO)
            boasts.append((given["ratios"][j] - ratio) * upper / scale if "ratios" in given else 0)

        off_sphere = peak(abs(norms(given["factor"]) - 1)) if "factor" in given else ZERO
        checks = {
            "feasibility": (max(peak(skew(given["components"])), off_sphere), FEASIBILITY),
            "dual sign": (peak(-dual) / (peak(abs(dual)) or ONE), tol),
            "rounding ratio": (max(losses), ROUNDING_LOSS),
            "stated ratio": (max(boasts), tol),
        }
        return stages[0]._replace(gap=max(stage.gap for stage in stages), checks=checks)


# The file

Model = Subspace | Decomposition | Rounding
MODELS: dict[str, Callable[..., Model]] = {
    "reaper": lambda n_components: Subspace(n_components, full_trace=True),
    "rreaper": lambda n_components, alpha, loss="l21": Subspace(n_components, exact(alpha), loss),
    "lld": lambda gamma, eta=0: Decomposition(exact(gamma), eta=exact(eta), low_leverage=True),
    "pcp": lambda lam: Decomposition(exact(lam), entrywise=True),
    "row_cell": lambda gamma, lam: Decomposition(exact(gamma), cap=exact(lam)),
    "block_sparse": lambda kappa=1.1, lam=0.61: Decomposition(
        exact(kappa * lam), exact(kappa * (1 - lam))
    ),
    "mdr": lambda n_components=1: Rounding(n_components),
}
TAKE_MISSING = ("lld", "pcp", "row_cell")
ARRAYS = {  # required, and optional
    Subspace: ("basis eigenvalues", "dual"),
    Decomposition: ("left singular_values components corruption dual", "spectral_dual"),
    Rounding: ("components", "factor dual projections ratios"),
}


def expect(condition: object, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def parameter(model: str, name: str, value: Any) -> Any:
    complaint = f"{name} cannot be {value!r}"
    if name in ("loss", "n_components"):
        counts = type(value) is int and value >= 1
        expect(value in ("l21", "frobenius") if name == "loss" else counts, complaint)
        return value
    least, most = (0, sys.float_info.max) if name in ("alpha", "eta") else (1e-30, 1e30)
    most = 1 if (model, name) == ("block_sparse", "lam") else most
    expect(type(value) in (int, float) and least <= value <= most, complaint)
    return float(value)


def read(path: Path) -> tuple[dict[str, Any], Model, Any, dict[str, Any]]:
    """The header, the model, X and the solution's arrays."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        expect(size <= MOST_BYTES, f"it is too large: {size:,} bytes, of at most {MOST_BYTES:,}")
        packed = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    expect(all(data.startswith(NPY_1) for data in packed.values()), "a member is not NPY 1.0")
    members = {name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in packed.items()}
    header = json.loads(members.pop("header").item())
    name, parameters, claims = header["model"], header["parameters"], header["solution"]
    expect(f"{header['format']} {header['version']!r}" == "certified-rpca 1", "its format is not 1")
    expect(name in MODELS, f"its model is {name!r}, and only {', '.join(MODELS)} are covered")
    expect(header["fingerprint"] is None, "it does not hold its data")
    expect(header["arrays"] == sorted(members), "its arrays are not those that its header lists")
    expect(all(A.dtype.kind in "fi" and A.ndim for A in members.values()), "a member is no array")
    expect(isinstance(header["notes"], dict), "its notes are not an object")
    expect(claims["status"] in STATUSES and 0 < claims["tol"] < 1, "its status or tol is invalid")
    model = MODELS[name](**{key: parameter(name, key, value) for key, value in parameters.items()})
    known = {*CLAIMS, "tol", "status", "n_iter", "method"}
    known |= {"smoothing"} if isinstance(model, Subspace) else set()
    expect(claims.keys() <= known, f"it has unknown claims: {sorted(claims.keys() - known)}")

    members.pop("solution.history", None)
    X, most = members["X"].astype(float), max(A.size for A in members.values())
    expect(most <= MOST_NUMBERS, f"it is too large: {most:,} numbers, of at most {MOST_NUMBERS:,}")
    expect(X.ndim == 2 and X.size, f"X has the shape {X.shape}")
    expect((np.isfinite(X) | np.isnan(X) & (name in TAKE_MISSING)).all(), "X is not finite")
    arrays = {k.partition(".")[2]: A for k, A in members.items() if k.startswith("solution.")}
    needed, optional = (set(names.split()) for names in ARRAYS[type(model)])
    expect(arrays.keys() - optional == needed, f"{name} needs just {', '.join(sorted(needed))}")
    return header, model, X, arrays


def claimed(claims: dict[str, Any], name: str) -> Exact:
    if math.isnan(value := float(claims[name])):
        raise Malformed(f"its {name} is NaN")
    return exact(min(max(value, -INFINITY), INFINITY))


def check(path: Path, tol: float | None = None) -> Finding:
    """Bound the optimum and make every check, at the file's own tolerance unless one is given."""
    header, model, X, arrays = read(path)
    claims, observed = {"smoothing": 0} | header["solution"], ~np.isnan(X)
    limit = Fraction(claims["tol"] if tol is None else tol)
    for name, A in arrays.items():
        if A.dtype.str[1:] != "f8" or not np.isfinite(A).all():
            raise Malformed(f"{name} must hold finite float64 numbers")
    given = {name: exact(A) for name, A in arrays.items()}
    given["smoothing"] = claimed(claims, "smoothing")
    if given["smoothing"] < 0:
        raise Malformed("smoothing is negative")
    found = model.assess(exact(np.where(observed, X, 0)), observed, given, limit)

    objective, lower, upper, gap = (claimed(claims, name) for name in CLAIMS)
    if claims["status"] == "optimal":
        gap = min(gap, Fraction(claims["tol"]))
    checks = {
        "objective gap": (found.gap, limit),
        **found.checks,
        "stated objective": (abs(objective - found.objective) / found.scale, FEASIBILITY),
        "stated bounds": (max(lower - found.lower, found.upper - upper, ZERO) / found.scale, limit),
        "stated gap and status": (max(found.gap - gap, ZERO), limit),
    }
    return found._replace(checks=checks)


def failures(found: Finding) -> list[str]:
    return [name for name, (value, limit) in found.checks.items() if value > limit]


def text(x: Exact, digits: int, rounding: str = ROUND_CEILING) -> str:
    return f"{Context(digits, rounding).divide(x.numerator, x.denominator):g}"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check a certificate in exact arithmetic.")
    parser.add_argument("certificate", type=Path, help="a certificate.npz that holds its data")
    parser.add_argument("--tol", type=float, metavar="GAP", help="by default the file's own")
    arguments = parser.parse_args(argv)
    try:
        expect(arguments.tol is None or 0 < arguments.tol < 1, "--tol must lie between 0 and 1")
        found = check(arguments.certificate, arguments.tol)
    except Malformed as error:
        print(f"NOT CERTIFIED: failed well-formed: {error}")
        return 1
    except Exception as error:  # the zip, NPY and JSON readers raise many kinds on a damaged file
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        print(f"Cannot check {arguments.certificate}: {cause}", file=sys.stderr)
        return 2
    failed, tol = failures(found), float(found.checks["objective gap"][1])
    certified = f"Certified optimal to a relative gap of {tol:g}, in exact arithmetic"
    lines = [f"NOT CERTIFIED: failed {', '.join(failed)}" if failed else certified]
    lines += [f"optimum in [{text(found.lower, 15, ROUND_FLOOR)}, {text(found.upper, 15)}]"]
    for name, (value, limit) in found.checks.items():
        result = "FAIL" if name in failed else "pass"
        lines += [f"  {name:<24} {text(value, 12):>18}  limit {float(limit):<15.12g} {result}"]
    print("\n".join(lines))
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
