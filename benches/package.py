"""The Python package: beside scikit-image, beside the library itself, and on Dask."""

import time
import timeit
from functools import partial
from pathlib import Path
from statistics import median

import dask.array
import distributed
import numpy as np
import zarr

import cases
import contenders
import quickmarch
import report
from contenders import Quickmarch, Run, timed
from report import heading, ms, ratio, row, same_triangles, typical

ROUNDS = 6


def beside_scikit_image(ours: Quickmarch, folder: Path) -> None:
    """All three make normals. scikit-image takes seconds, so it runs once."""
    columns = "scikit-image ms", "Drop-in ms", "Speed-up", "Rust ms", "extract ms", "Time"
    heading("The Python package", "Case", *columns)
    for case in cases.every_case():
        raw = case.save(folder)
        theirs = contenders.scikit_image(case).seconds
        drop_in = partial(quickmarch.skimage.marching_cubes, case.samples, case.level)
        swapped = median(timed(drop_in)[0] for _ in range(5))

        def extract(case: cases.Case = case) -> Run:
            started = time.perf_counter()
            mesh = quickmarch.extract(case.samples.T, case.level, threads=ours.threads)
            return Run(time.perf_counter() - started, len(mesh.faces))

        runs = 3 if swapped > 0.1 else 15
        rust: list[Run] = []
        python: list[Run] = []
        for _ in range(ROUNDS):
            rust += ours.bench(runs, raw, "--iso", case.level)
            python += [extract() for _ in range(runs)]
        same_triangles(case.name, rust + python)
        gain = ratio(f"the drop-in on {case.name}", theirs / swapped, least=15)
        share = ratio(f"extract on {case.name}", typical(python) / typical(rust), most=1.1)
        row(case.name, ms(theirs), ms(swapped), gain, ms(typical(rust)), ms(typical(python)), share)
        raw.unlink()

    heading("One call on 8³ samples", "Case", "µs")
    for case in (cases.sphere(8), cases.noise(8)):
        call = partial(quickmarch.extract, case.samples, case.level)
        microseconds = 1e3 * median(timeit.repeat(call, number=1000, repeat=9))
        if microseconds >= 50:
            report.missed.append(f"8³ {case.name}: {microseconds:.0f} µs, against 50")
        row(case.name, f"{microseconds:.1f}")


def workers(_: Quickmarch, folder: Path) -> None:
    """From a Zarr store to pieces on disk. Each worker is a process with one thread."""
    columns = "Triangles", "1 worker s", "2 workers s", "Speed-up", "Join s"
    heading("Dask, on 768³ u8 in chunks of 192³", "Case", *columns)
    for case in (cases.gyroid_u8(256), cases.sphere(768)):
        is_sphere = case.name == "sphere"
        samples = (
            (160 * case.samples + 128).clip(0).astype(np.uint8)
            if is_sphere
            else np.tile(case.samples, (3, 3, 3))
        )
        store = folder / f"{case.name}.zarr"
        array = dask.array.from_zarr(zarr.create_array(store, data=samples, chunks=(192,) * 3))
        triangles = len(quickmarch.extract(samples, 127.5, normals=False).faces)
        seconds = []
        for count in (1, 2):
            options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            with (
                distributed.LocalCluster(n_workers=count, **options) as cluster,
                distributed.Client(cluster),
            ):
                outs = [folder / f"{case.name}-{count}-{turn}" for turn in range(3)]
                seconds.append(
                    median(
                        timed(partial(quickmarch.dask.extract, array, 127.5, out=out))[0]
                        for out in outs
                    )
                )
        pieces = quickmarch.dask.Pieces(outs[0])
        if sum(len(piece.faces) for piece in pieces) != triangles:
            raise SystemExit(f"{case.name}: the pieces have other triangles than the whole")
        joining = timed(partial(pieces.join, folder / "joined.ply"))[0]
        times = (f"{one:.2f}" for one in seconds)
        row(
            case.name,
            f"{triangles:,}",
            *times,
            ratio(case.name, seconds[0] / seconds[1]),
            f"{joining:.2f}",
        )
