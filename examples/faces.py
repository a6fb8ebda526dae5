"""Take blemishes out of pictures of one face under changing light.

    python examples/faces.py               a rendered face with patches pasted on
    python examples/faces.py stack.npy     your own: frames × height × width, as .npy or .npz

A matt surface under distant lights gives images near a subspace of low dimension (Basri and Jacobs
2003). What leaves it is a few pixels in each image, so this is a case for PCP. Writes faces.png.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

from rpca_fast import PCP, plots


def rendered_faces(n: int = 40, height: int = 40, width: int = 32) -> np.ndarray:
    """A head with a nose, eyes and a mouth, lit from ``n`` directions."""
    y, x = np.meshgrid(np.linspace(-1, 1, height), np.linspace(-1, 1, width), indexing="ij")

    def spot(across: float, down: float, wide: float, high: float) -> np.ndarray:
        return np.exp(-(((x - across) / wide) ** 2) - ((y - down) / high) ** 2)

    head = np.sqrt(np.maximum(0.9 - x**2 - y**2, 0))
    slopes = np.gradient(head + 0.25 * spot(0, 0.05, 0.12, 0.25), 2 / height, 2 / width)
    normals = np.array([-slopes[0], -slopes[1], np.ones_like(head)])
    normals /= np.linalg.norm(normals, axis=0)
    features = spot(-0.35, -0.25, 0.15, 0.07) + spot(0.35, -0.25, 0.15, 0.07)
    albedo = (head > 0) * (1 - 0.9 * (features + spot(0, 0.5, 0.3, 0.05)))
    lights = np.random.default_rng(0).uniform([-0.5, -0.7, 0.6], [0.5, 0.7, 1.0], (n, 3))
    return albedo * (0.4 + 0.5 * np.tensordot(lights, normals, 1))


def with_patches(frames: np.ndarray) -> np.ndarray:
    """Paste a black or a white square on each frame."""
    rng, spoiled = np.random.default_rng(1), frames.copy()
    for frame in spoiled:
        top, left = rng.integers(np.array(frame.shape) - 7)
        frame[top : top + 7, left : left + 7] = rng.integers(2)
    return spoiled


def main() -> None:
    """Fit, report, and draw."""
    parser = argparse.ArgumentParser(description="Take blemishes out of a stack of images.")
    parser.add_argument("file", nargs="?", help="a .npy file, or a .npz whose first array is used")
    if file := parser.parse_args().file:
        stack = np.load(file)
        frames, clean = stack if isinstance(stack, np.ndarray) else stack[stack.files[0]], None
    else:
        clean = rendered_faces()
        frames = with_patches(clean)
    if frames.ndim != 3:
        parser.error(f"the array must be frames × height × width, not {frames.shape}")
    X = frames.reshape(len(frames), -1)

    # Light multiplies an image, so the subspace passes through 0 and needs no centre. The eye
    # cannot tell a gap of 1e-3 from a smaller one.
    model = PCP(n_components=3, center=False, tol=1e-3).fit(X)
    print(model.certificate_)
    if clean is not None:
        for name, images in (("as given", X), ("low-rank part", model.solution_.low_rank)):
            error = np.linalg.norm(images.ravel() - clean.ravel()) / np.linalg.norm(clean)
            print(f"Distance from the clean images, {name}: {error:.1%}")

    figure = Figure(figsize=(7, 5), layout="constrained")
    plots.decomposition(model, X, frames.shape[1:], ax=figure.subplots())
    figure.savefig("faces.png")
    print("Wrote faces.png")


if __name__ == "__main__":
    main()
