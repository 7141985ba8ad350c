"""What the kernels ask of global memory, as the simulated driver counts it."""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import cases
import plain
import report
from report import MIB, heading, ratio, row

SECTOR = 32


def ours(
    binary: Path,
    folder: Path,
    *source: object,
) -> tuple[Any, Any]:
    """The summary of one `mesh` command, and the simulator's counters for it."""
    counters = folder / "counters.json"
    command = [binary, "mesh", *source, "-o", folder / "mesh.ply", "--backend", "cuda", "--json"]
    output = subprocess.check_output(
        list(map(str, command)), env=os.environ | {"CUDA_SIM_REPORT": str(counters)}
    )
    return json.loads(output), json.loads(counters.read_text())


def total(counters: Any, *names: str) -> int:
    return sum(kernel[name] for kernel in counters["kernels"].values() for name in names)


def traffic(counters: Any) -> int:
    return SECTOR * total(counters, "sectors_read", "sectors_written")


def sampled_share(binary: Path, side: int) -> None:
    """How many of a sphere's points the device evaluates."""
    sphere = "--formula", "sphere(0.8)", "--resolution"
    with tempfile.TemporaryDirectory() as folder:
        _, small = ours(binary, Path(folder), *sphere, 16)
        mesh, counters = ours(binary, Path(folder), *sphere, side)
    # Each block of 256 points takes the same stores, and the surface crosses all 16 of the small
    # grid. Their rows lie closer together there, so this errs towards too many blocks.
    whole, few = (it["kernels"]["density_tape"]["sectors_written"] for it in (counters, small))
    blocks = 16 * whole / few
    shares = [points / side**3 for points in (256 * blocks, 2 * mesh["vertices"])]
    heading(f"A sphere formula at {side}³", "Sampled in blocks", "Again for vertices", "Together")
    row(*(f"{share:.2%}" for share in (*shares, sum(shares))))
    if side >= 512 and sum(shares) > 0.05:
        report.missed.append(f"sphere formula: {sum(shares):.2%} of the points are evaluated")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/cuda-evidence", description=__doc__)
    parser.add_argument("--side", type=int, default=256, help="samples along each axis")
    parser.add_argument("--binary", type=Path, required=True)
    options = parser.parse_args()

    columns = "Least MiB", "Traffic MiB", "Ratio", "Atomics", "Launches", "Waits for totals"
    heading(f"Traffic at {options.side}³, with normals", "Case", "Kernels", *columns)
    passes = {}
    with tempfile.TemporaryDirectory() as folder:
        for make in (cases.sphere, cases.gyroid, cases.gyroid_u8):
            case = make(options.side)
            raw = case.save(Path(folder))
            mesh, indexed = ours(options.binary, Path(folder), raw, "--iso", case.level)
            least = case.samples.nbytes + 24 * mesh["vertices"] + 12 * mesh["triangles"]
            passes[case.name] = indexed["kernels"], least
            # The command also waits for each of the mesh's three arrays as it downloads them.
            rows = [("ours", indexed, indexed["host_waits"] - 3, 1.5)]
            if case.samples.itemsize == 4:
                counted = plain.counters(case, mesh["triangles"])
                rows.append(("plain", counted, counted["host_waits"], float("inf")))
            for name, counters, waits, most in rows:
                used = traffic(counters)
                sizes = f"{least / MIB:,.1f}", f"{used / MIB:,.1f}"
                share = ratio(case.name, used / least, most=most)
                atomics = f"{total(counters, 'atomics'):,}"
                row(case.name, name, *sizes, share, atomics, counters["launches"], waits)
                if waits != 1:
                    report.missed.append(f"{case.name}: {waits} waits")

    heading("Each pass's traffic, as a share of the least", "Pass", *passes)
    for name in ("classify", "count", "sum", "scan", "triangles", "vertices"):
        shares = []
        for kernels, least in passes.values():
            own = {key: kernel for key, kernel in kernels.items() if key.split("_")[0] == name}
            shares.append(f"{traffic({'kernels': own}) / least:.2f}")
        row(name, *shares)
    sampled_share(options.binary, 2 * options.side)
    if report.missed:
        raise SystemExit("\nMissed:\n" + "\n".join(report.missed))


if __name__ == "__main__":
    main()
