"""The certificate file: it round-trips, old files open, and bad files are refused."""

import io
import json
import zipfile
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from cases import CASES, SPARSE, TALL, solved

import rpca_fast
from certificates import CertificateFileError, Standardized, certify, load, read_header, save
from certificates.models import MODELS

STORED = sorted(p for p in (files("certificates") / "stored").iterdir() if p.suffix == ".npz")


@pytest.fixture
def path(tmp_path):
    save(tmp_path / "certificate.npz", *solved("lld"), notes={"by": "a test"})
    return tmp_path / "certificate.npz"


def rewrite(path, header=(), **arrays):
    with np.load(path) as file:
        old = dict(file)
    text = json.dumps(json.loads(old["header"].item()) | dict(header))
    np.savez(path, **old | {"header": np.array(text)} | arrays)


@pytest.mark.parametrize("case", CASES)
def test_a_round_trip_loses_nothing(case, tmp_path):
    X, solution = solved(case)
    save(tmp_path / "file", X, solution)
    Y, loaded = load(tmp_path / "file", data=X if X is SPARSE else None)
    if X is not SPARSE:
        np.testing.assert_array_equal(X, Y)
    np.testing.assert_equal(vars(replace(loaded)), vars(replace(solution)))
    assert certify(Y, loaded) == certify(X, solution)
    assert [p.name for p in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize("stored", STORED, ids=lambda p: p.stem)
def test_a_stored_certificate_still_holds(stored):
    header = read_header(stored)
    assert stored.name.startswith(f"v{header['version']}-")
    X, solution = load(stored, data=np.array(header["notes"]["data"]) if header["notes"] else None)
    assert {f"solution.{name}" for name in solution.arrays()} | {"solution.history"} == {
        name for name in header["arrays"] if name.startswith("solution.")
    }
    certificate = certify(X, solution)
    assert certificate.ok, certificate
    assert certificate.objective == pytest.approx(float(header["solution"]["objective"]), rel=1e-9)


def test_every_model_has_a_stored_certificate():
    assert {read_header(stored)["model"] for stored in STORED} == set(MODELS)


def test_notes_are_kept(path):
    assert read_header(path)["notes"] == {"by": "a test"}


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    before = path.read_bytes()

    def full_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match=r"No space.*certificate\.npz"):
        save(path, *solved("pcp"))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"version": 3}, "newer.*upgrade"),
        ({"version": "1"}, "version"),
        ({"format": "other"}, "not a certificate"),
        ({"model": "ica"}, "unknown model"),
        ({"parameters": {"gamma": -1}}, "gamma"),
        ({"arrays": []}, "not the ones"),
        ({"solution": {}}, "missing"),
    ],
)
def test_a_bad_header_is_refused(path, header, message):
    rewrite(path, header)
    with pytest.raises(CertificateFileError, match=message):
        load(path)


def test_an_array_cannot_stand_in_for_a_claim(path):
    listed = sorted([*read_header(path)["arrays"], "solution.lower"])
    rewrite(path, {"arrays": listed}, **{"solution.lower": np.array([np.inf])})
    with pytest.raises(CertificateFileError, match="lower must be in its header"):
        load(path)


def test_a_pickle_is_refused(path):
    rewrite(path, X=np.array([{}], dtype=object))
    with pytest.raises(CertificateFileError, match="object"):
        load(path)


def test_an_oversized_file_is_refused_before_it_is_unpacked(path, monkeypatch):
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(CertificateFileError, match="too large"):
        load(path, max_bytes=1000)


def test_a_declared_shape_must_fit_the_bytes_present(path):
    member = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(member, shape)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("huge.npy", member.getvalue())
    with pytest.raises(CertificateFileError, match="declares the shape"):
        load(path)


def test_a_mutated_file_is_refused_or_unchanged_in_content(path):
    good, rng = path.read_bytes(), np.random.default_rng(0)
    expected, refused = certify(*load(path)), 0
    for trial in range(600):
        data, at = bytearray(good), rng.integers(len(good))
        if trial % 3 == 0:
            del data[at:]
        elif trial % 3 == 1:
            data[at] ^= 1 << rng.integers(8)
        else:  # the zip directory, at the end
            data[-rng.integers(1, 600)] = rng.integers(256)
        path.write_bytes(data)
        try:
            assert certify(*load(path)) == expected
        except CertificateFileError:
            refused += 1
    assert refused > 400


def test_streamed_data_is_saved_as_a_fingerprint(tmp_path):
    X = Standardized(SPARSE, TALL.mean(axis=0), TALL.std(axis=0))
    save(tmp_path / "file", X, rpca_fast.reaper(X, 2))
    assert "X" not in read_header(tmp_path / "file")["arrays"]
    assert certify(*load(tmp_path / "file", data=TALL)).ok
    with pytest.raises(CertificateFileError, match="give the data"):
        load(tmp_path / "file")
    for other in TALL[::-1], TALL[:, ::-1], np.nextafter(TALL, 0):
        with pytest.raises(CertificateFileError, match="not the data"):
            load(tmp_path / "file", data=other)
