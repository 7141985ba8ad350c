"""Draws the pictures of the docs. Start it through scripts/picture."""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

MODES = "flat", "wireframe", "outline", "points", "grid", "nested"

# For each picture: the size of a part, and the options of each.
STRIPS = {
    "docs/scenes.png": (
        (640, 520),
        ["--scene fluid", "--scene terrain --resolution 384", "--scene vortex --camera -58,48"],
    ),
    "docs/modes.png": (
        (320, 260),
        [f"--scene torus --resolution 20 --camera -58,42 --mode {mode}" for mode in MODES],
    ),
}
CONTOURS = "--scene terrain --slice y=0 --iso -0.2,-0.1,0,0.1,0.2"


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        shot = Path(folder, "shot.png")
        for name, ((width, height), parts) in STRIPS.items():
            strip = Image.new("RGB", (width * len(parts), height))
            for n, options in enumerate(parts):
                saving = "--screenshot", str(shot), "--size", f"{width}x{height}"
                subprocess.check_output([binary, "view", *options.split(), *saving])
                strip.paste(Image.open(shot), (n * width, 0))
            strip.save(name, optimize=True)
            print("wrote", name)
    subprocess.check_call([binary, "contour", *CONTOURS.split(), "-o", "docs/contours.png"])


if __name__ == "__main__":
    main(sys.argv[1])
