"""Each step of docs/answers.md, against that page's formula in plain, dense arithmetic.

Many terms are too slight for a counter-example to show that they are needed. So the steps run on
inputs that make every term count, and each weakening of the source must fail one of these tests.
"""

import importlib
import itertools
import math
import sys
import types
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import eigvalsh, inv, norm

import certificates
import rpca_fast
from certificates.toolkit import Rows

FILES = ["balls", "frame", "entries", "region", "rounds", "reaper", "lld", "uniqueness", "answers"]
NAMES = {name: f"certificates.answers.{name}" for name in FILES}
NAMES |= {"balls": "certificates.arithmetic.balls", "answers": "certificates.answers"}
REAL = {name: importlib.import_module(module) for name, module in NAMES.items()}
SOURCES = {name: Path(module.__file__).read_text(encoding="utf-8") for name, module in REAL.items()}
STEPS = []
exact = np.frompyfunc(Fraction, 1, 1)


def step(test):
    STEPS.append(test)
    return test


def same(found, expected, within=1e-7):
    np.testing.assert_allclose(found, expected, rtol=within, atol=within * np.abs(expected).max())


def polar(A):
    return scipy.linalg.polar(A)[0]


def minimum(q, size):
    """The matrix, the minimiser and the least value of a quadratic function, from its values."""
    E, zero = np.eye(size), q(np.zeros(size))
    slope, ones = np.array([(q(e) - q(-e)) / 4 for e in E]), np.array([q(e) for e in E])
    H = (np.array([[q(e + f) for e in E] for f in E]) - ones - ones[:, None] + zero) / 2
    return H, (best := -np.linalg.solve(H, slope)), q(best)


def symmetric(z, active, order):
    M = np.zeros((order, order))
    M[np.triu_indices(active, m=order)] = z
    return M + np.triu(M, 1).T


@step
def balls_enclose_exact_results(code):
    Ball, rng = code.balls.Ball, np.random.default_rng(0)

    def holds(ball, values):
        assert (abs(exact(ball.middle) - values) <= exact(ball.radius)).all()
        assert (exact(ball.low) <= values).all()
        assert (values <= exact(ball.high)).all()

    for radius, sign in itertools.product([0, 0.1], [1, -1]):
        a, b = (Ball.of(rng.uniform(1, 2, (3, 3)), radius) for _ in range(2))
        A, B = (exact(x.middle) + sign * exact(x.radius) for x in (a, b))
        for ball, values in (a + b, A + B), (a * b, A * B), (a @ b, A @ B), (a * -3.0, A * -3):
            holds(ball, values)
        holds(a.sum(0), A.sum(0))
        holds(a.inverse(), 1 / A)
        holds(Ball.of(a, 0.5), A + Fraction(sign, 2))
        assert (exact(a.inverse_root().low) ** 2 * A <= 1).all()
        assert (exact(a.lengths()) ** 2 >= (A * A).sum(1)).all()
        assert a.norm() >= norm(A.astype(float), 2)
        assert (a + a.T).top_eigenvalue() >= eigvalsh((A + A.T).astype(float))[-1]
        assert Fraction(code.balls.root(a[0, 0])) ** 2 >= A[0, 0]
    ones = Ball.of(np.ones((1, 3)), 0.1)
    holds(ones @ ones.T, 3 * (1 + Fraction(0.1)) ** 2)
    cancelling = np.array([[1.0] + [2.0**-53] * 6 + [-1.0]])
    holds(Ball.of(cancelling).sum(1), exact(cancelling).sum(1))
    holds(Ball.of(cancelling) @ np.ones((8, 1)), exact(cancelling).sum())
    holds(Ball.of(np.array([1e-200])) * 1e-200, Fraction(1e-200) ** 2)
    assert np.isnan(Ball.of(1.0, 2.0).inverse().high)


@step
def a_frame_stands_for_its_orthonormal_neighbour(code):
    rng = np.random.default_rng(0)
    axes, X = 1.01 * polar(rng.standard_normal((2, 4))), rng.standard_normal((5, 4))
    frame, Q = code.frame.Frame(axes), polar(axes)
    for ball, values in (frame.exact, Q), (frame.coordinates(X), X @ Q.T):
        assert (abs(ball.middle - values) <= ball.radius).all()
    assert (frame.distances(X) >= norm(X - X @ Q.T @ Q, axis=1)).all()
    assert math.isnan(code.frame.Frame(2 * Q).defect)


@step
def an_ellipsoid_allows_for_an_uncertain_matrix(code):
    """q = hz² + 2z with h anywhere in [1, 3], and q ≤ 3: z is in [−3, 1] for h = 1."""
    Q = code.balls.Ball(np.array([[2.0, 1], [1, 0]]), np.array([[1.0, 0], [0, 0]]))
    shift, axes, depth = code.region.Ellipsoid.around(Q, 3.0)
    same([shift.middle[0], abs(axes.middle[0, 0]), depth], [-1, 2, 4])
    with pytest.raises(code.region.NotProven):
        code.region.Ellipsoid.around(code.balls.Ball.of(Q, 1.5), 3.0)


@step
def a_region_bounds_the_eigenvectors(code):
    Ball, rng = code.balls.Ball, np.random.default_rng(0)
    active, order, k, corner, outside = 3, 5, 2, 0.02, 0.01
    entries, frame = code.entries.Entries(active, order), polar(rng.standard_normal((order, 7)))
    centre = symmetric(0.03 * rng.standard_normal(len(entries)), active, order)
    centre += np.diag([9, 2, 0.5, 0, 0])
    axes = 0.01 * rng.standard_normal((len(entries),) * 2)
    region = code.region.Region(
        code.frame.Frame(frame), entries, Ball.of(centre), Ball.of(axes), corner, outside
    )

    def moved(U, V):
        images = [(U @ symmetric(z, active, order) @ V.T).ravel() for z in axes.T]
        return norm(images, 2) + norm(U[:, active:], 2) * norm(V[:, active:], 2) * corner

    def balance(Z):
        w = np.diag(Z @ centre @ Z.T) ** -0.5
        U = Z * w[:, None]
        return U, w.max(), 1 - norm(U @ centre @ U.T - np.eye(len(Z)), 2) - moved(U, U)

    V = 0.99 * polar(frame[:k] + 0.03 * rng.standard_normal((k, 7)))
    Z = np.linalg.qr((V @ frame.T).T, mode="complete")[0].T
    U, w, least = balance(Z[:k])
    rest = np.append(scipy.linalg.null_space(Z[:k, :active]).T, [[0, 0]], axis=1)
    following = norm(rest @ centre @ rest.T, 2) + moved(rest, rest) + corner + outside
    beside = norm(U @ centre @ Z[k:].T, 2) + moved(U, Z[k:])
    inverse_times_B = w / least * math.sqrt(beside**2 + (2 - least) * outside)
    offset = norm(V - V @ frame.T @ frame, 2) / math.sqrt(1 - norm(V @ V.T - np.eye(k)))
    same(region.sine(V), inverse_times_B / (1 - following * w**2 / least) + offset)
    assert not region.sine(frame[1:3]) < 1

    vectors = np.linalg.eigh(centre[:active, :active])[1].T[::-1] @ np.eye(active, order)
    _, w, least = balance(vectors)
    same(region.least_rank(), (3, least / w**2))
    assert replace(region, axes=Ball.of(20 * axes)).least_rank()[0] < 3


@cache
def data(n, p):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((n, 2)) * [3, 2] @ polar(rng.standard_normal((2, p)))
    X += 0.2 * rng.standard_normal((n, p))
    X[0] *= 0.001
    return X


def hold_reaper(code, loss):
    X, d, alpha = data(9, 5), 2, 0.3
    solution = rpca_fast.rreaper(X, d, alpha, loss=loss, tol=1e-9)
    Y = code.reaper._dual(Rows(X), solution)
    Y = np.vstack([3 * Y[:1], Y[1:]])
    upper, pooled = solution.upper * 1.001, loss == "frobenius"
    with pytest.MonkeyPatch.context() as patch:  # a frame that misses some of the rows
        patch.setattr(code.reaper, "row_space", lambda X: np.linalg.svd(X)[2][:-1])
        patch.setattr(code.rounds, "ACTIVE", 1e-3)
        patch.setattr(code.reaper, "symmetric", lambda S: (S + S.T) / 2 - 1e-3)  # a poor guess
        found = code.reaper.SubspaceArgument(Rows(X), replace(solution, dual=Y), upper, 10)
    F, theta, nu, a = found.frame.axes, found.level, found.slack, found.entries.active
    x, y, lengths = X @ F.T, found.Y, lambda A: norm(A, axis=None if pooled else 1)
    assert a < len(F)
    assert np.max(lengths(y)) <= 1
    excess = eigvalsh((x.T @ y + y.T @ x) / 2 - np.diag(theta - nu))[-1]
    loss = upper + norm(X - x @ F, axis=1).sum()
    g = loss - np.sum(x * y) + np.maximum(-nu, 0).sum() + (theta - alpha + excess) * d
    rho = np.minimum(lengths(x), loss) * np.ones(len(x))
    same(found.gap, g)
    same(found.rho, rho)
    weight, solved = (theta - alpha) ** 2 / g, symmetric(1, a, len(F))

    def q(z):
        M = symmetric(z, a, len(F))
        r = (x - x @ M) / np.sqrt(2 * rho[:, None])
        along = np.sum(r * y) ** 2 if pooled else np.sum(np.sum(r * y, axis=1) ** 2)
        pulled = np.sum(solved * abs(nu) * (M - np.diag(nu < 0)) ** 2)
        return np.sum(r * r) - along + pulled + weight * (d - np.trace(M)) ** 2

    H, best, least = minimum(q, len(found.entries))
    corner = g / nu[a:].min()
    leak = (norm(x[:, a:] / np.sqrt(2 * rho[:, None]), 2) + math.sqrt(weight)) * corner
    region, shape = found.region(), ((math.sqrt(g) + leak) ** 2 - least) * inv(H)
    same(region.centre.middle, symmetric(best, a, len(F)))
    same(region.axes.middle @ region.axes.middle.T, shape)
    same([region.corner, region.outside], [corner, g / theta])
    if not pooled:
        axes, w = (
            1e-2 * region.axes.middle / norm(region.axes.middle),
            np.sqrt(x.T**2 @ (0.5 / rho) + abs(nu)),
        )
        Ball = code.balls.Ball
        found.tighten(replace(region, centre=found.start, axes=Ball.of(axes), corner=0.1))
        reach = norm([(symmetric(z, a, len(F)) * w).ravel() for z in axes.T], 2)
        moved = reach * norm(x / w, axis=1) + 0.1 * norm(x[:, a:], axis=1)
        same(found.rho, np.minimum(rho, moved + lengths(x - x @ found.start.middle)))
        assert (found.rho < rho).any()


@step
def reaper_follows_its_inequality(code):
    for loss in "l21", "frobenius":
        hold_reaper(code, loss)


def lld_argument(code, n, p, gamma, spare):
    X = data(n, p)
    solution = rpca_fast.lld(X, gamma, tol=1e-9)
    rough = replace(solution, dual=solution.dual * 1.00001, corruption=solution.corruption + 1e-3)
    rough.dual[0] *= 0.8  # a row with room
    with pytest.MonkeyPatch.context() as patch:
        entries = code.entries.Entries(len(solution.components) + spare, min(n, p))
        patch.setattr(code.lld, "active_entries", lambda *_: entries)
        upper = solution.upper * 1.00003
        return X, upper, code.lld.LowLeverageArgument(Rows(X), rough, gamma, upper, 10)


@step
def lld_follows_its_inequality(code):
    gamma = 0.68
    X, upper, found = lld_argument(code, 6, 7, gamma, 1)
    F, nu, a, m = found.frame.axes, found.slack, found.entries.active, len(found.entries)
    x, y, share = X @ F.T, found.Y.middle, code.lld.SHARE
    assert nu[a - 1] > 0
    assert a < len(F)
    excess, room = eigvalsh(y.T @ y + np.diag(nu - 1))[-1], gamma**2 - norm(y, axis=1) ** 2
    g = 2 * (upper - np.sum(x * y)) + (excess - room.min() / gamma**2) * upper
    corner, solved = g / nu[a:].min(), symmetric(1, a, len(F))
    beyond = np.full(len(F) - a, corner * (1 + 1 / share))
    most_W, most_t = np.append(np.full(a, upper * (1 + share)), beyond), norm(X, axis=1) / gamma
    same(found.gap, g)
    D = 1 / (most_t[:, None] + most_W)

    def q(unknowns):
        W, t = symmetric(unknowns[:m], a, len(F)), unknowns[m:]
        pulled = np.sum(solved * nu * W**2 / most_W[:, None]) + np.maximum(room, 0) @ (
            t**2 / most_t
        )
        return np.sum(D * (x - y @ W - t[:, None] * y) ** 2) + pulled

    H, best, least = minimum(q, m + len(x))
    leak = norm(y[:, a:] * np.sqrt(D[:, -1:]), 2) * corner
    region, shape = found.region(), ((math.sqrt(g) + leak) ** 2 - least) * inv(H)
    same(region.centre.middle, W := symmetric(best[:m], a, len(F)))
    same(region.axes.middle @ region.axes.middle.T, shape[:m, :m], 1e-6)
    same([region.corner, region.outside], [corner, g])

    found.tighten(region)
    play = np.sqrt(shape.diagonal()[m:])
    same(found.most_t, np.minimum(most_t, best[m:] + play))
    same(found.least_t, np.maximum(best[m:] - play, 0))
    moved = norm([symmetric(z, a, len(F))[:a, :a].ravel() for z in region.axes.middle.T], 2)
    active = W.diagonal()[:a] + norm((W - np.diag(W.diagonal()))[:a, :a], 2) + moved
    same(found.most_W, np.append(active * (1 + share), beyond))


@step
def the_dual_limits_rank_and_uniqueness(code):
    gamma = 0.68
    _, _, found = lld_argument(code, 6, 7, gamma, 0)
    y, nu, a, g = found.Y.middle, found.slack, found.entries.active, found.gap
    found.least_t = np.array([3.0, 0, 2, 5, 4, 9])
    same(code.uniqueness.dual_distance(found, 1.0) ** 2, g)
    diameter = norm(y, axis=1).max() + gamma
    same(code.uniqueness.dual_distance(found, 0.0) ** 2, diameter**2 + g / 2)
    for shift, rank in (-0.5, a + 1), (-1.5, a):
        assert code.uniqueness.most_rank(found, (nu[a] + shift * found.excess) / 2) == rank

    found.Y = code.balls.Ball.of(shorter := y * [[1], [0.9], [1], [1], [1], [1]])
    unexplained, y = norm(y.T @ y + np.diag(nu - 1), 2), shorter
    for e in 0.05, 0.1 * gamma + 1e-3:
        error, tight = (
            2 * e + e * e + unexplained,
            norm(y, axis=1) + e >= gamma,
        )
        unit = (1 + found.entries.mirrored) ** -0.5

        def q(z, tight=tight, unit=unit):
            Z = symmetric(z * unit, a, len(nu))
            along = np.sum(y @ Z * y, axis=1) / norm(y, axis=1)
            return norm(y @ Z) ** 2 - norm(along[tight]) ** 2 + norm(Z * nu) ** 2

        least, corner = eigvalsh(minimum(q, len(unit))[0])[0], (error / nu[a:].min()) ** 2
        allowed = math.hypot(2 * e, error) + corner * norm(y[:, a:], 2)
        margin = (1 - corner**2 - 2 * error**2) * least - allowed**2
        same(code.uniqueness.uniqueness_margin(found, e), margin)


@step
def the_claims_are_those_of_the_steps(code):
    X = data(9, 5)
    solution = rpca_fast.block_sparse(X, 2.0, 0.65, tol=1e-4)
    checked, rank = certificates.certify(X, solution, rigorous=True), len(solution.components)
    following = np.linalg.svd(solution.spectral_dual)[1][rank]
    trailing = (checked.upper - checked.lower) / (1 - following)
    same(code.answers.answer_bounds(X, solution, rank).trailing, trailing)

    solution = rpca_fast.lld(X, 0.55)
    upper = certificates.certify(X, solution, rigorous=True).upper
    argument = code.lld.LowLeverageArgument(Rows(X), solution, 0.55, upper, 10)
    sine = argument.last_region().sine(solution.components[:1])
    asked = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(code.answers, "dual_distance", lambda _, floor: asked.append(floor) or 1.0)
        found = code.answers.answer_bounds(X, replace(solution, upper=solution.lower), 1)
    same(math.sin(math.radians(found.angle)), sine, 1e-5)
    assert (asked, found.rank, found.unique) == ([0.0], (2, 2), None)  # 2 < nγ² < 3

    gaps = np.where(abs(X) == abs(X).min(), np.nan, X)
    for A, eta in (gaps, 0.0), (X, 1e-9):
        assert code.answers.answer_bounds(A, rpca_fast.lld(A, 0.55, eta=eta), 1).rank == (0, 2)


WEAKENINGS = {  # text of the source, and what replaces it
    "balls": [
        ("self.radius + other.radius", "self.radius"),
        ("value.radius + radius", "value.radius"),
        ("self.radius * np.abs(other)", "self.radius * other"),
        (" + other.radius) + abs", ") + abs"),
        (" + abs(self.middle) * other.radius", ""),
        ("error * b + db", "db"),
        ("error * b + db", "error * b"),
        ("da, b + db", "da, b"),
        ("self.radius + error * abs(self.middle)", "self.radius"),
        ("self.radius + error * abs(self.middle)", "error * abs(self.middle)"),
        ("most - least + ", ""),
        ("abs(self.middle) + self.radius)", "self.middle)"),
        (" + RIGOROUS.norm(self.radius)", ""),
        ("top + spread", "top"),
        ("ROUNDING * abs(middle) + UNDERFLOW", "UNDERFLOW"),
        ("ROUNDING * abs(middle) + UNDERFLOW", "ROUNDING * abs(middle)"),
    ],
    "frame": [
        ("Ball.of(self.axes, self.defect)", "Ball.of(self.axes)"),
        ("self.defect * A.lengths()", "0 * A.lengths()"),
        ("if self.is_complete", "if True"),
        ("defect < 1", "True"),
    ],
    "entries": [
        ("v[:, self.i] * self.mirrored", "v[:, self.i]"),
        (".max(axis=1, keepdims=True)", "[:, :1] * 0.99"),
        ("np.append(D[:, i], ", "np.append(1.01 * D[:, i], "),
    ],
    "region": [
        ("(1 - Ball.of(error))", "Ball.of(1.0)"),
        (" + (slope * slope).sum() * give", ""),
        ("-(T @ slope) * give", "-(T @ slope)"),
        ("root(give * depth)", "root(depth)"),
        ("in_corner + moved", "moved"),
        ("in_corner + moved", "in_corner"),
        ("(middle - np.diag(expected)).norm() + moved", "moved"),
        (".norm() + moved)", ".norm())"),
        ("least > 0", "True"),
        ("least / weights.max()", "least / weights.min()"),
        ("top + self.corner", "top"),
        (" + self.outside)", ")"),
        ("len(Z) < active", "False"),
        ("Ball.of(weights.max())", "Ball.of(weights.min())"),
        ("weakest * least", "weakest"),
        (" - self.eigenvalue_after(inside)", ""),
        ("Ball.of(middle.norm()) + moved", "Ball.of(moved)"),
        ("Ball.of(middle.norm()) + moved", "Ball.of(middle.norm())"),
        ("(2 - Ball.of(least))", "1"),
        ("offset + weakest", "weakest"),
        ("Ball.of(Frame(V).defect)", "Ball.of(0.0)"),
    ],
    "rounds": [("slack.min()", "slack.max()")],
    "reaper": [
        ("np.maximum(self._norms(Ball.of(Y)), 1)", "np.ones(len(Y))"),
        ("self.price + excess", "self.price"),
        ("self.price + excess", "excess"),
        ("Ball.of(np.maximum(-self.slack, 0)).sum() + ", ""),
        ("Ball.of(frame.distances(data)).sum() + ", ""),
        ("Ball.of(self.level) - terms.alpha", "Ball.of(self.level)"),
        ("high(loss))", "high(loss) / 2)"),
        ("2 * Ball.of(self.rho)", "Ball.of(self.rho)"),
        ("Q -= entries.misfit_along(along, u, X)", "pass"),
        ("        if self.pooled:\n            Q", "        if False:\n            Q"),
        ("self.price * self.price", "self.price * self.price * 2"),
        ("[self.level]", "[]"),
        ("Ball.of(entries.leak(D, X)) + ", "Ball.of(0.0) + "),
        (" + root(weight)", ""),
        (" + root(self.gap)", ""),
        (" + (w * w)[entries.i] * entries.mirrored", ""),
        (" * region.corner", " * 0"),
        ("moved += (self.X - self.X @ region.centre).lengths()", "pass"),
    ],
    "lld": [
        ("overlap * square.inverse() + ", ""),
        (" + self.excess) * upper", ") * upper"),
        ("2 * (upper", "(upper"),
        ("self.entries.active, upper)", "self.entries.active, upper / 2)"),
        (" * Ball.of(gamma).inverse()", " * Ball.of(1.0)"),
        ("1 + 1 / SHARE", "1 / SHARE"),
        ("1 + SHARE * bool", "1 + 0 * bool"),
        (" + self.most_W).inverse()", " + 0 * self.most_W).inverse()"),
        (
            "self.slack * Ball.of(self.most_W[:, None])",
            "self.slack * Ball.of(self.most_W[None] + 0 * self.most_W[:, None])",
        ),
        ("self.room * Ball", "2 * self.room * Ball"),
        ("Q -= entries.misfit_along(self.along, self.pull, Y)", "pass"),
        (" - self.give * c * self.t", ""),
        ("Ball.of(entries.leak(D, Y)) * self.corner + ", "Ball.of(0.0) + "),
        ("0.0 if self.frame.is_complete else self.gap", "0.0"),
        ("reach * reach + self.depth", "reach * reach"),
        ("reach * reach + self.depth", "reach * 0 + self.depth"),
        ("region.centre - self.start", "region.centre * 0"),
        (" + region.deviation(U, diagonal)", ""),
        ("t.low)", "t.middle)"),
    ],
    "uniqueness": [
        (" + known.gamma\n", "\n"),
        ("np.sort(", "np.array("),
        ("known.gap * stiffness", "known.gap / 2 * stiffness"),
        ("2 * Ball.of(distance)", "Ball.of(distance)"),
        (" + known.excess", ""),
        ("2 * e + e * e", "2 * e"),
        (" + known.unexplained.norm()", ""),
        (".min(initial=1)", ".max()"),
        ("1 - corner * corner", "1"),
        ("else 2)", "else 1)"),
        ("(e + Y.lengths())", "Ball.of(Y.lengths() + 0.01)"),
        ("Q -= entries.misfit_along(along[:, 0] * 0, along, tight)", "pass"),
        ("1 + entries.mirrored", "1 + 0 * entries.mirrored"),
        ("4 * e * e + ", ""),
        (" + error * error)", ")"),
        (" + corner * entries.leak(D, Y)", " + corner * 0"),
    ],
    "answers": [
        ("high(certificate.upper / rows.unit)", "high(solution.upper / rows.unit)"),
        ("1 - Ball.of(following)", "1 - Ball.of(0.0)"),
        ("solution.spectral_dual is None", "True"),
        ("floor if least == p else 0.0", "floor"),
        ("problem.gamma * float(n)", "problem.gamma * float(n / 2)"),
        (" and not problem.eta", ""),
        (" and rows.observed is None", ""),
        ("distance) > 0", "distance) < 0"),
        ("math.asin(sine)", "0.99 * math.asin(sine)"),
    ],
}


def weakened(file, old, new):
    """The modules, run again from their source with one change."""
    assert SOURCES[file].count(old) == 1
    code = types.SimpleNamespace()
    with pytest.MonkeyPatch.context() as patch:
        for name, real in REAL.items():
            module = types.ModuleType(real.__name__)
            module.__package__ = real.__package__
            patch.setitem(sys.modules, real.__name__, module)
            exec(SOURCES[name].replace(old, new) if name == file else SOURCES[name], vars(module))
            setattr(code, name, module)
    return code


@pytest.mark.parametrize("test", STEPS)
def test_a_step_follows_the_page(test):
    with np.errstate(all="ignore"):
        test(weakened("rounds", "import math", "import math"))


@pytest.mark.parametrize(
    ("file", "old", "new"), [(file, *pair) for file, pairs in WEAKENINGS.items() for pair in pairs]
)
def test_a_weakened_step_fails(file, old, new):
    code = weakened(file, old, new)
    likeliest = sorted(STEPS, key=lambda test: file not in test.__name__)
    with np.errstate(all="ignore"), pytest.raises((AssertionError, code.region.NotProven)):
        [test(code) for test in likeliest]
