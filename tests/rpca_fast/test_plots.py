"""Each plot draws the right numbers on the axes that it is given, and labels stay text."""

import io
from itertools import combinations

import dask.array as da
import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rpca_fast
from rpca_fast import LLD, PCP, REAPER, ROCPCA, plots

rng = np.random.default_rng(0)
X = rng.uniform(-3, 3, (60, 2)) @ rng.standard_normal((2, 12))
X += 0.05 * rng.standard_normal(X.shape)
X[:3] += np.array([[1], [2], [4]]) * rng.standard_normal((3, 12))
HOSTILE = ["$\\nonsense{$", "_hidden", "two\nlines" + "x" * 50]


@pytest.fixture(scope="module")
def model():
    return LLD(2).fit(X)


@pytest.fixture
def ax():
    figure = Figure(dpi=50)
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png")  # fails on text that was parsed as mathematics


def drawn(ax):
    points = np.vstack([collection.get_offsets() for collection in ax.collections])
    return points[np.argsort(points[:, 0])]


def test_outlier_map_shows_every_row_the_cutoffs_and_the_labels(model, ax):
    found = model.outlier_map(X)
    labels = pd.Series(HOSTILE + ["other"] * 57, index=range(60, 0, -1))
    assert plots.outlier_map(found, labels=labels, n_labels=3, ax=ax) is ax
    order = np.argsort(found.score_distance)
    np.testing.assert_array_equal(drawn(ax)[:, 1], found.orthogonal_distance[order])
    assert ax.lines[0].get_xdata()[0] == model.score_cutoff_
    assert ax.lines[1].get_ydata()[0] == model.orthogonal_cutoff_
    assert {text.get_text() for text in ax.texts} == {*HOSTILE[:2], "two lines" + "x" * 18 + "…"}


def test_labels_in_a_crowd_do_not_overlap(ax):
    crowd = rpca_fast.OutlierMap(10 + rng.random(40) / 5, 10 + rng.random(40) / 5, 2.0, 1.0)
    boxes = [text.get_window_extent() for text in plots.outlier_map(crowd, ax=ax).texts]
    assert 2 <= len(boxes) < 15
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("unit", [1e-150, 1.0, 1e150])
def test_a_huge_outlier_makes_the_axes_logarithmic(ax, unit):
    found = REAPER(2).fit(X * unit).outlier_map(np.vstack([X, 1e12 * X[:1]]) * unit)
    plots.outlier_map(found, ax=ax)
    assert ax.get_xscale() == ax.get_yscale() == "symlog"
    assert ax.texts[0].get_text() == "60"


def test_without_orthogonal_distance_the_map_is_by_row(ax):
    plots.outlier_map(REAPER(12).fit(X).outlier_map(da.from_array(X, chunks=25)), ax=ax)
    np.testing.assert_array_equal(drawn(ax)[:, 0], np.arange(60))


def test_scores(model, ax):
    plots.scores(model, X, components=(1, 0), ax=ax)
    np.testing.assert_array_equal(drawn(ax)[:, 0], np.sort(model.transform(X)[:, 1]))
    assert plots.scores(REAPER(1).fit(X), X, ax=ax).get_xlabel() == "Row"
    with pytest.raises(ValueError, match="no component 2"):
        plots.scores(model, X, components=(0, 2), ax=ax)
    with pytest.raises(ValueError, match="3 labels, but 60"):
        plots.scores(model, X, labels=HOSTILE, ax=ax)


def test_loadings_are_bars_with_the_names_of_the_fit(ax):
    model = REAPER(2).fit(pd.DataFrame(X, columns=HOSTILE + list("abcdefghi")))
    plots.loadings(model, ax=ax)
    assert [bar.get_height() for bar in ax.patches] == model.components_.ravel().tolist()
    assert ax.get_xticklabels()[0].get_text() == HOSTILE[0]


def test_many_loadings_are_curves(ax):
    model = REAPER(2).fit(X.T)
    plots.loadings(model, components=[1], names=[HOSTILE[0]] * 60, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), model.components_[1])


def test_scree(model, ax):
    plots.scree(model, ax=ax)
    shares = [*model.explained_variance_ratio_, *model.next_variance_ratio_]
    assert [bar.get_height() for bar in ax.patches] == shares
    assert len(shares) == model.n_components_ + 10


def test_convergence_ends_at_the_proven_gap_and_calls_a_local_answer_local(model, ax):
    plots.convergence(model.solution_, ax=ax)
    assert ax.lines[1].get_ydata()[0] == model.solution_.gap
    plots.convergence(ROCPCA(2).fit(X).solution_, ax=ax)
    assert "stationary" in ax.lines[-1].get_label()


def test_leverage_stays_under_its_line(model, ax):
    plots.leverage(model.solution_, n_labels=1, ax=ax)
    assert 0.9 < drawn(ax)[:, 1].max() / ax.lines[0].get_ydata()[0] < 1.001
    assert [text.get_text() for text in ax.texts] == ["2"]
    with pytest.raises(ValueError, match="not for reaper"):
        plots.leverage(rpca_fast.reaper(X, 2), ax=ax)


def test_l_curve_marks_the_corner(ax):
    path = rpca_fast.alpha_path(X, 4, n_alphas=8)
    plots.l_curve(path, ax=ax)
    assert ax.lines[1].get_ydata()[0] == path.misfits[path.index]


@pytest.mark.parametrize("estimator", [PCP, REAPER])
def test_decomposition_shows_the_blemish_as_corruption(estimator, ax):
    images = np.outer(np.linspace(1, 2, 30), np.linspace(0, 1, 48))
    images[4, 10] = 2.0
    model = estimator(1).fit(images)
    montage = plots.decomposition(model, images, (6, 8), rows=[4], ax=ax).images[0].get_array()
    np.testing.assert_allclose(montage[:6].ravel(), images[4] / 2)
    assert np.flatnonzero(montage[-6:] > 0.1).tolist() == [10]
    assert plots.decomposition(model, images, (6, 8), ax=ax).get_xticklabels()[0].get_text() == "4"
    with pytest.raises(ValueError, match="not images of 5 × 8"):
        plots.decomposition(model, images, (5, 8), ax=ax)


def test_without_axes_a_figure_is_made(model):
    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = plots.scree(model).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_the_cell_map_colours_cells_by_their_sign_and_size(ax):
    residuals = np.array([[0.0, 2.9, -2.9], [4.0, 40.0, np.nan], [-4.0, -40.0, 1.0]])
    plots.cell_map(residuals, labels=HOSTILE, names=HOSTILE, ax=ax)
    image = ax.images[0].get_array()
    assert (image[0] == image[2, 2]).all()
    redness = image[..., 0] - image[..., 2]
    assert redness[1, 1] > redness[1, 0] > 0 == redness[1, 2] > redness[2, 0] > redness[2, 1]
    assert image[1, 2, 0] < image[0, 0, 0]
    assert [text.get_text() for text in ax.get_yticklabels()][:2] == HOSTILE[:2]


def test_a_large_cell_map_is_averaged_in_blocks(ax):
    residuals = np.zeros((1001, 301))
    residuals[:2, :3] = residuals[-1, -1] = 99
    image = plots.cell_map(residuals, ax=ax).images[0].get_array()
    assert image.shape == (251, 101, 3)
    np.testing.assert_allclose(image[0, 0], (image[-1, -1] + image[9, 9]) / 2)
    assert "4 × 3" in ax.get_xlabel()


def test_the_residual_spectrum_shows_a_bump_at_its_full_height(model, ax):
    bumped = X[3:].copy()
    bumped[1, 5:7] += 9
    plots.residual_spectrum(model, bumped, labels=HOSTILE * 19, n_rows=1, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), bumped[1] - X[4], atol=0.2)
    assert [text.get_text() for text in ax.get_legend().texts] == ["regular rows", "_hidden"]
