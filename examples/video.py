"""Split footage into background and foreground: python examples/video.py

Writes a generated street as PNG files in street/, and runs ``rpca fit street --out street-rpca``.
The light changes from frame to frame, so no one picture is the background. Its picture, video.png,
shows one frame in three parts.
"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from rpca_cli import main as rpca

WIDTH, HEIGHT, N_FRAMES, SHOWN = 144, 90, 40, 8
# Each car's colour, the top of its lane, where it starts, and its pixels a frame.
CARS = ("#d1342f", 72, 40, 6), ("#f2c230", 55, 165, -5), ("#2f7fd1", 72, 110, 7)


def empty_street(rng):
    scene = Image.new("RGB", (WIDTH, HEIGHT), "#a9cbe8")
    draw = ImageDraw.Draw(scene)
    for left in range(0, WIDTH, 24):
        top, wall = rng.integers(6, 26), tuple(rng.integers([140, 110, 90], [200, 170, 150]))
        draw.rectangle([left + 1, top, left + 22, 52], wall)
        for x in left + 4, left + 14:
            for y in range(top + 4, 45, 9):
                draw.rectangle([x, y, x + 5, y + 4], "#3a4654")
    draw.rectangle([0, 52, WIDTH, HEIGHT], "#55585c")
    for left in range(2, WIDTH, 18):
        draw.line([left, 69, left + 9, 69], "#dddddd")
    return scene


def frames(rng):
    street = empty_street(rng)
    for t in range(N_FRAMES):
        draw = ImageDraw.Draw(frame := street.copy())
        for colour, y, start, speed in CARS:
            x = (start + speed * t) % (2 * WIDTH) - WIDTH // 2
            draw.rounded_rectangle([x + 5, y, x + 17, y + 6], 2, colour)
            draw.rounded_rectangle([x, y + 4, x + 23, y + 10], 2, colour)
            for wheel in x + 3, x + 16:
                draw.ellipse([wheel, y + 8, wheel + 4, y + 12], "#111111")
        lit = np.asarray(frame) * (0.9 + 0.15 * np.sin(t / 5))
        yield np.clip(lit + rng.normal(0, 2, lit.shape), 0, 255).astype(np.uint8)


def main():
    Path("street").mkdir(exist_ok=True)
    for number, pixels in enumerate(frames(np.random.default_rng(0)), 1):
        Image.fromarray(pixels).save(f"street/{number}.png")
    status = rpca(["fit", "street", "--out", "street-rpca", "--overwrite"])
    assert status == 0
    with Image.open("street-rpca/animation.gif") as animation:
        animation.seek(SHOWN)
        animation.resize((2 * animation.width, 2 * animation.height)).save("video.png")


if __name__ == "__main__":
    main()
