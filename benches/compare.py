"""Runs the comparisons and prints Markdown tables. Start it through scripts/bench."""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import cases
import contenders
import contours
import fields
import job
import labels
import methods
import package
import particles
import reading
import report
import solids
import steps
import streaming
import viewer
import volumes
from contenders import Quickmarch


def in_rust(name: str) -> Callable[[Quickmarch, Path], None]:
    """A comparison with a Rust crate, which prints its own table."""

    def run(ours: Quickmarch, _folder: Path) -> None:
        command = ["cargo", "bench", "--quiet", "--locked", "--bench", name]
        environment = os.environ | {
            "RAYON_NUM_THREADS": str(ours.threads),
            "CARGO_TARGET_DIR": str(ours.binary.parents[1]),
        }
        peers = Path(__file__).with_name("peers")
        table = subprocess.check_output(command, cwd=peers, env=environment, text=True)
        print(table, end="", flush=True)
        report.missed += [f"{name}: {line}" for line in table.splitlines() if "(missed)" in line]

    return run


PARTS: dict[str, Callable[[Quickmarch, Path], None]] = {
    "vtk": volumes.flying_edges,
    "floor": volumes.beside_floor,
    "index": package.indexed,
    "others": volumes.others,
    "command": volumes.command,
    "gzip": reading.gzip_streams,
    "zarr": reading.beside_zarr,
    "dicom": reading.beside_pydicom,
    "levels": reading.default_levels,
    "writing": volumes.writing,
    "scaling": volumes.scaling,
    "viewer": viewer.dragging,
    "chunks": in_rust("chunks"),
    "formulas": fields.formulas,
    "fidget": in_rust("fidget"),
    "closure": in_rust("closure"),
    "particles": particles.beside_splashsurf,
    "shapes": particles.whichever_way,
    "mc33": methods.mc33,
    "methods": methods.quality,
    "tetrahedra": methods.tetrahedra,
    "contours": contours.beside_contourpy,
    "labels": labels.beside_zmesh,
    "walls": labels.walls_beside_surface_nets,
    "smoothing": steps.smoothing,
    "simplifying": steps.simplifying,
    "crossings": solids.crossings,
    "sharp": solids.sharp,
    "remeshing": solids.remeshing,
    "job": job.beside_vtk,
    "serial": job.serial_share,
    "streaming": streaming.beside_memory,
    "budget": streaming.within_budget,
    "huge": streaming.huge,
    "python": package.beside_scikit_image,
    "drop-in": package.drop_in,
    "dask": package.workers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all"
    )
    parser.add_argument("--threads", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--binary", type=Path, required=True)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")

    contenders.use_vtk_threads(options.threads)
    peers = ", ".join(f"{name} {version(name)}" for name in ("vtk", "scikit-image", "PyMCubes"))
    print(f"{options.threads} threads; {peers}")
    if cases.data_folder() is None:
        print("The real scans are skipped: QUICKMARCH_DATA is not set.")
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts or PARTS:
            PARTS[part](Quickmarch(options.binary, options.threads), Path(folder))
    if report.missed:
        raise SystemExit("\nMissed:\n" + "\n".join(report.missed))


if __name__ == "__main__":
    main()
