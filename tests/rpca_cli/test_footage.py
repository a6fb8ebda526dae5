"""Images and video: read as frames, split into background and foreground, and checked."""

# ruff: noqa: F401, F811  (fixtures are imported, and then named as arguments)

import json
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from cli_support import Page, in_scratch, no_plots, rpca
from PIL import Image

from rpca_cli.reading import Options, read
from rpca_cli.reading.formats import frames as stacking
from rpca_fast import REAPER

pytestmark = pytest.mark.usefixtures("in_scratch")
quick = pytest.mark.usefixtures("no_plots")
N, HEIGHT, WIDTH = 24, 24, 32


def footage(*, colour=False, contrast=110, noise=2.0, side=5):
    """A square crosses a textured scene under changing light: frames, background and mask."""
    random = np.random.default_rng(0)
    scene = random.uniform(40, 110, (HEIGHT, WIDTH, 3 if colour else 1))
    background = scene * np.linspace(0.8, 1.2, N)[:, None, None, None]
    mask = np.zeros((N, HEIGHT, WIDTH), bool)
    for t, (y, x) in enumerate(random.integers(0, [HEIGHT - side, WIDTH - side], (N, 2))):
        mask[t, y : y + side, x : x + side] = contrast > 0
    frames = background + random.normal(0, noise, background.shape)
    frames[..., 0] += contrast * mask
    return frames.round().clip(0, 255).astype(np.uint8).squeeze(), background.squeeze(), mask


def as_folder(frames, name="frames", suffix="png"):
    Path(name).mkdir(parents=True)
    for number, pixels in enumerate(frames, 1):
        Image.fromarray(pixels).save(f"{name}/shot {number}.{suffix}")
    return name


def as_pages(frames, name):
    first, *rest = map(Image.fromarray, frames)
    first.save(name, save_all=True, append_images=rest, lossless=True)
    return name


def as_array(frames, name):
    (np.save if name.endswith("y") else np.savez)(name, frames)
    return name


def as_video(frames, name, **codec):
    iio.imwrite(name, frames, plugin="pyav", **codec)
    return name


def pictures(folder):
    return np.array([iio.imread(path) for path in sorted(Path(folder).iterdir())])


def f_measure(found, true):
    return 2 * (found & true).sum() / (found.sum() + true.sum())


GREY, COLOUR = footage()[0], footage(colour=True)[0]


@pytest.mark.parametrize(
    ("frames", "save", "how"),
    [
        (GREY, as_folder, "frames"),
        (COLOUR, as_folder, "frames"),
        (GREY.astype(np.uint16) * 200, as_folder, "frames"),
        (GREY, as_pages, "a.gif"),
        (GREY, as_pages, "a.tif"),
        (COLOUR, as_pages, "a.tif"),
        (COLOUR, as_pages, "a.webp"),
        (GREY.astype(np.float32) / 7, as_pages, "a.tif"),
        (COLOUR, as_array, "a.npy"),
        (COLOUR, as_array, "a.npz"),
    ],
)
def test_frames_are_read_exactly_and_in_order(frames, save, how):
    table = read(save(frames, how), Options())
    assert table.is_footage
    np.testing.assert_array_equal(table.X.reshape(-1, *table.frame_shape), frames)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "mpeg4"), ("a.mkv", "ffv1"), ("a.avi", "ffv1")]
)
def test_a_video_is_read(name, codec):
    ramp = np.arange(N)[:, None, None, None] * [6, 2, 0] + np.full((HEIGHT, WIDTH, 1), 40)
    table = read(as_video(ramp.astype(np.uint8), name, codec=codec), Options(every=2))
    assert np.abs(table.X - ramp[::2].reshape(N // 2, -1)).mean() < 2.5  # the codecs are lossy
    assert table.numbers(np.arange(3)).tolist() == [1, 3, 5]


def test_a_video_without_the_extra_or_cut_short_is_named(rpca, monkeypatch):
    Path("cut.mp4").write_bytes(Path(as_video(COLOUR, "a.mp4", codec="mpeg4")).read_bytes()[:300])
    assert "no video that can be decoded" in rpca("fit cut.mp4", status=2)
    whole = Path(as_video(COLOUR, "a.avi", codec="ffv1")).read_bytes()
    Path("cut.avi").write_bytes(whole[: whole.index(b"00dc", len(whole) // 2)])
    assert "of the 24 frames that it states" in read("cut.avi", Options()).doubts[0]
    monkeypatch.setitem(sys.modules, "imageio.plugins.pyav", None)
    assert "certified-rpca[video]" in rpca("fit a.mp4", status=2)


def test_frames_are_picked_resized_and_made_grey():
    options = Options(every=2, lines=[(4, 9)], frame_size=(16, 0), grey=True)
    table = read(as_folder(COLOUR), options)
    assert table.labels == ["shot 5.png", "shot 7.png", "shot 9.png"]
    halved = (COLOUR[4:9:2] @ [0.299, 0.587, 0.114]).reshape(3, 12, 2, 16, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(table.X.reshape(3, *table.frame_shape), halved, rtol=1e-5)


def test_a_mixed_folder_is_read_and_its_other_files_named():
    as_folder([GREY[0], COLOUR[1], np.dstack([COLOUR[2], GREY[2]])])
    Path("frames/notes.txt").write_text("x")
    Path("frames/._shot 1.png").write_text("x")
    table = read("frames", Options())
    expected = [np.dstack([GREY[0]] * 3), COLOUR[1], COLOUR[2]]
    np.testing.assert_array_equal(table.X.reshape(3, *table.frame_shape), expected)
    assert "not images, and left out: notes.txt" in table.notes


@pytest.mark.parametrize(
    ("frames", "flags", "cause"),
    [
        ([GREY[0], GREY[1, :9]], "", "'shot 2.png' is 32x9. To bring all to one size, give --fr"),
        ([GREY[0], GREY[1].astype(np.uint16)], "", "Save all in one depth"),
        (GREY[:1], "", "it gives 1 frame"),
        (GREY, "--lines 50:", "it gives 0 frames"),
        (GREY, "--columns 1", "no columns"),
        (GREY, "--stream", "cannot be read in pieces"),
        (GREY, "--frame-size 0x3", "must be a width or a size"),
        (GREY, "--frame-size 99999", "of memory"),
    ],
)
def test_unusable_frames_are_refused_with_the_cause(rpca, frames, flags, cause):
    assert cause in rpca(f"fit {as_folder(frames)} {flags}", status=2)
    assert not Path("frames-rpca").exists()


def test_a_damaged_image_is_named(rpca):
    path = Path(as_folder(GREY), "shot 7.png")
    for length in 400, 5:
        path.write_bytes(path.read_bytes()[:length])
        assert "'shot 7.png' cannot be read" in rpca("fit frames", status=2)
    assert "are for images" in rpca("fit data.csv --every 2", status=2)


@quick
def test_each_remedy_for_too_many_frames_works(rpca, monkeypatch):
    monkeypatch.setattr(stacking, "MAX_PIXEL_VALUES", COLOUR.size // 2)
    said = rpca(f"fit {as_folder(COLOUR)}", status=2)
    for flag in "--frame-size 21", "--every 3", "--grey", "--no-stream":
        assert flag in said
        rpca(f"fit frames --json {flag}")


@quick
@pytest.mark.parametrize(
    ("scene", "flags"),
    [
        ({}, ""),
        ({"colour": True}, ""),
        ({"noise": 0}, ""),
        ({"side": 1}, ""),
        ({"contrast": 25, "noise": 1}, ""),
        ({}, "--lam 0.03"),
    ],
)
def test_the_two_parts_are_found(rpca, scene, flags):
    frames, background, mask = footage(**scene)
    facts = rpca(f"fit {as_folder(frames)} --out out --json {flags}")
    assert (facts["model"], facts["tol"], facts["centered"]) == ("pcp", 1e-3, False)
    assert f_measure(pictures("out/foreground") == 255, mask) > 0.99
    assert np.abs(pictures("out/background") - background).mean() < 1.5
    with Image.open("out/animation.gif") as animation:
        assert animation.n_frames == N
        assert animation.width / animation.height == pytest.approx(3 * WIDTH / HEIGHT, rel=0.05)
    assert {"background/", "foreground/"} < set(rpca("check out --json")["tables"]["reproduced"])


@quick
@pytest.mark.parametrize("noise", [0, 2, 10])
def test_mere_noise_is_no_foreground(rpca, noise):
    rpca(f"fit {as_folder(footage(contrast=0, noise=noise)[0])} --out out")
    assert pictures("out/foreground").mean() / 255 < 1e-3


@quick
def test_a_grey_stack_keeps_its_defaults_unless_asked(rpca):
    facts = rpca(f"fit {as_array(GREY, 'a.npy')} --out out --json")
    assert (facts["model"], facts["tol"], facts["centered"]) == ("lld", 1e-6, True)
    assert "give --images" in " ".join(facts["read"])
    assert not Path("out/background").exists()
    assert rpca("fit a.npy --images --out out --overwrite --json")["model"] == "pcp"
    assert len(pictures("out/background")) == N


@quick
def test_a_subspace_model_has_its_projection_as_the_background(rpca):
    rpca(f"fit {as_folder(GREY)} --model reaper -k 1 --every 2 --out out")
    model = REAPER(1, tol=1e-3).fit(X := GREY[::2].reshape(N // 2, -1))
    projected = model.inverse_transform(model.transform(X))
    assert np.abs(pictures("out/background").reshape(X.shape) - projected).max() < 0.51
    assert Path("out/foreground/0023.png").exists()
    rpca("check out --data frames")


@quick
def test_a_changed_picture_or_threshold_is_found(rpca):
    rpca(f"fit {as_folder(GREY)} --out out")
    assert "Not checked: report.html, animation.gif" in rpca("check out")
    mask = iio.imread("out/foreground/0003.png")
    mask[0, 0] ^= 255
    iio.imwrite("out/foreground/0003.png", mask)
    iio.imwrite("out/background/0099.png", mask)
    facts = json.loads(Path("out/summary.json").read_text())
    Path("out/summary.json").write_text(json.dumps(facts | {"foreground_threshold": 1}))
    assert rpca("check out --json", status=1)["tables"]["differing"] == {
        "background/": "'0099.png' is no frame of the fit",
        "foreground/": "in the pixels of 0003.png",
        "summary.json": "in foreground_threshold",
    }
    Path("out/background/0002.png").unlink()
    assert "0002.png is missing" in rpca("check out", status=1)


@quick
def test_only_a_fits_own_pictures_are_replaced(rpca):
    as_folder(GREY, "mine/background")
    rpca("fit data.csv --out mine")
    assert "holds something else" in rpca(f"fit {as_folder(GREY)} --out mine --overwrite", status=2)
    assert len(pictures("mine/background")) == N

    rpca("fit frames --out out")
    assert "replace the data" in rpca("fit out/background --out out --overwrite", status=2)
    rpca("fit frames --out out --overwrite --every 2")
    assert len(pictures("out/background")) == N // 2
    Path("out/foreground/notes.txt").write_text("mine")
    rpca("fit data.csv --out out --overwrite")
    assert [path.name for path in Path("out").glob("*ground/*")] == ["notes.txt"]
    assert not Path("out/animation.gif").exists()


def test_the_report_shows_the_frames(rpca):
    said = rpca(f"fit {as_folder(COLOUR)} --out out")
    assert "no part of the proof" in said
    assert any("foreground" in plot for plot in Page("out/report.html").plots())


@quick
def test_traffic_on_a_highway(rpca, data_file):
    with np.load(data_file("video_highway.npz")) as video:
        frames, truth = video["frames"], video["truth"]
    rpca(f"fit {as_folder(frames)} --out out")
    scored = (truth == 255) | (truth <= 50)
    assert f_measure((pictures("out/foreground") > 0) & scored, truth == 255) > 0.8


@quick
def test_the_summary_says_where_the_pictures_are(rpca):
    said = rpca(f"fit {as_folder(GREY)} --out out")
    assert "pictures: background/, foreground/, animation.gif" in said
