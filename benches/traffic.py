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


def ours(binary: Path, raw: Path, level: float) -> tuple[Any, Any]:
    """The summary of one `mesh` command, and the simulator's counters for it."""
    counters = raw.with_name("counters.json")
    command = [binary, "mesh", raw, "--iso", level, "-o", raw.with_suffix(".ply")]
    output = subprocess.check_output(
        [*map(str, command), "--backend", "cuda", "--json"],
        env=os.environ | {"CUDA_SIM_REPORT": str(counters)},
    )
    return json.loads(output), json.loads(counters.read_text())


def total(counters: Any, *names: str) -> int:
    return sum(kernel[name] for kernel in counters["kernels"].values() for name in names)


def traffic(counters: Any) -> int:
    return SECTOR * total(counters, "sectors_read", "sectors_written")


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
            mesh, indexed = ours(options.binary, raw, case.level)
            least = case.samples.nbytes + 24 * mesh["vertices"] + 12 * mesh["triangles"]
            passes[case.name] = indexed["kernels"], least
            # The command also waits for each of the mesh's three arrays as it downloads them.
            rows = [("ours", indexed, indexed["host_waits"] - 3, 2.0)]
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
    if report.missed:
        raise SystemExit("\nMissed:\n" + "\n".join(report.missed))


if __name__ == "__main__":
    main()
