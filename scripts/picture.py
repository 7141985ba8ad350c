"""Draws the pictures of the docs. Start it through scripts/picture."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

MODES = "flat", "wireframe", "outline", "points", "grid", "nested"
METHODS = "cubes", "mc33", "mt5", "mt6", "ccl", "simplex", "rmt"
PART = (
    "--formula subtract(union(box(0.8,0.55,0.17),cylinder(0.36,0.5)),cylinder(0.2))"
    " --resolution 40 --mode outline --camera -58,32"
)
# Two balls that meet across the diagonal of a cell.
BLOBS = (
    "--formula min((x-0.45)^2+(y-0.45)^2,(x+0.45)^2+(y+0.45)^2)+z^2-0.38"
    " --bounds -1.3,1.3 --resolution 10"
)
# `{folder}` stands for the folder in which `save_quarters` has saved the labels.
WALLS = "{folder}/quarters.npy --labels all --shared-walls --mode flat --camera -65,25"

# For each picture: the size of a part, and the options of each. A row is at most 1,920 wide.
STRIPS = {
    "docs/scenes.png": (
        (640, 520),
        ["--scene fluid", "--scene terrain --resolution 384", "--scene vortex --camera -58,48"],
    ),
    "docs/modes.png": (
        (320, 260),
        [f"--scene torus --resolution 20 --camera -58,42 --mode {mode}" for mode in MODES],
    ),
    "docs/methods.png": (
        (400, 240),
        [f"{BLOBS} --mode outline --camera -35,25 --method {method}" for method in METHODS],
    ),
    "docs/sharp.png": (
        (640, 400),
        [
            f"{PART} --method cubes",
            f"{PART} --method sharp",
            f"{PART} --max-error 0.004 --method sharp",
        ],
    ),
    "docs/walls.png": (
        (640, 440),
        [WALLS, f"{WALLS} --smooth 20", f"{WALLS} --smooth 20 --remesh 2.5"],
    ),
}
CONTOURS = "--scene terrain --slice y=0 --iso -0.2,-0.1,0,0.1,0.2"


def save_quarters(folder: str) -> None:
    """A ball, cut by two slanting planes into four labels."""
    x, y, z = np.mgrid[:32, :32, :32] - 15.3
    labels = (1 + (x + 0.4 * y + 0.2 * z > 0) + 2 * (z - 0.3 * x > 3)) * (x**2 + y**2 + z**2 < 196)
    np.save(Path(folder, "quarters.npy"), labels.astype(np.uint8))


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        save_quarters(folder)
        shot = Path(folder, "shot.png")
        for name, ((width, height), parts) in STRIPS.items():
            columns = 1920 // width
            size = width * columns, height * -(-len(parts) // columns)
            strip = Image.new("RGBA" if len(parts) % columns else "RGB", size)
            for n, options in enumerate(parts):
                saving = "--screenshot", str(shot), "--size", f"{width}x{height}"
                words = [word.replace("{folder}", folder) for word in options.split()]
                subprocess.check_output([binary, "view", *words, *saving])
                part = Image.open(shot)
                if "--method" in options:
                    ImageDraw.Draw(part).text((10, 4), options.split()[-1], "black", font_size=20)
                strip.paste(part, (n % columns * width, n // columns * height))
            strip.save(name, optimize=True)
            print("wrote", name)
    subprocess.check_call([binary, "contour", *CONTOURS.split(), "-o", "docs/contours.png"])


if __name__ == "__main__":
    main(sys.argv[1])
