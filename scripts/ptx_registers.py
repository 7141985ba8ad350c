"""Each kernel's registers, memory and occupancy, by `ptxas -v`, on each architecture."""

import math
import os
import re
import subprocess
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

# At 64 registers a thread, 1024 threads still fit on a multiprocessor.
MOST_REGISTERS = 64
# The share of a multiprocessor's threads that a kernel must be able to use at once.
LEAST_OCCUPANCY = 0.5
# A block of a kernel whose blocks may have any size.
USUAL_THREADS = 256
TYPE_SUFFIX = re.compile(r"_(?:int|f)?(?:8|16|32|64)$")


class AssemblyError(Exception):
    """ptxas failed, or said something that cannot be read."""


@dataclass(frozen=True)
class Usage:
    """One kernel on one architecture. Memory is in bytes."""

    kernel: str
    where: str
    registers: int
    shared: int
    spills: int
    local: int
    occupancy: float

    def faults(self) -> list[str]:
        limits = [
            (self.registers, MOST_REGISTERS, f"registers, more than {MOST_REGISTERS}"),
            (self.spills, 0, "bytes of spills"),
            (self.local, 0, "bytes of local memory"),
        ]
        faults = [f"{n} {of}" for n, most, of in limits if n > most]
        if self.occupancy < LEAST_OCCUPANCY:
            faults.append(f"an occupancy of {self.occupancy:.0%}")
        return [f"{self.kernel} ({self.where}): {fault}" for fault in faults]


def multiprocessor(architecture: str) -> tuple[int, int]:
    """The threads and the KiB of shared memory that it holds, by NVIDIA's programming guide."""
    number = int(architecture.removeprefix("sm_"))
    if number == 75:
        return 1024, 64
    if number in (80, 87):
        return 2048 if number == 80 else 1536, 164
    if number in (90, 100, 103, 107, 110):
        return 2048 if number < 107 else 1536, 228
    return 1536, 100


def occupancy(architecture: str, threads: int, registers: int, shared: int) -> float:
    """A warp gets registers in units of 256, from one of four banks of 16,384. A block gets shared
    memory in units of at most 256 bytes, and from sm_80 on the system takes 1 KiB more."""
    most_threads, most_shared = multiprocessor(architecture)
    warps = 4 * (16384 // (256 * math.ceil(registers / 8)))
    reserved = 0 if architecture == "sm_75" else 1024
    taken = 256 * math.ceil(max(shared + reserved, 1) / 256)
    blocks = min(most_threads // threads, 32 * warps // threads, 1024 * most_shared // taken)
    return blocks * threads / most_threads


def run(tool: str, *arguments: str | Path) -> str:
    program = Path(os.environ["CUDA_TOOLKIT"], "bin", tool)
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise AssemblyError(done.stdout + done.stderr)
    return done.stdout + done.stderr


def known_architectures() -> list[str]:
    numbers = {int(n) for n in re.findall(r"\bsm_(\d+)\b", run("nvcc", "--list-gpu-code"))}
    return [f"sm_{n}" for n in sorted(numbers) if 75 <= n <= 120]


def assemble(file: Path, architecture: str) -> list[Usage]:
    log = run("ptxas", "-v", f"-arch={architecture}", "-o", os.devnull, file)
    where = f"{'/'.join(file.parts[-2:])}, {architecture}"
    bounds = re.findall(r"\.entry (\w+)\([^)]*\)\s*\.maxntid (\d+)", file.read_text())
    threads = {name: int(most) for name, most in bounds if int(most) < 1024}
    parts = log.split("Compiling entry function '")[1:]
    usages = [parse(part, where, architecture, threads) for part in parts]
    if len(usages) != len(re.findall(r"^[.\w ]*\.entry\s", file.read_text(), re.MULTILINE)):
        raise AssemblyError(f"ptxas did not report every kernel of {file}:\n{log}")
    return usages


def parse(log: str, where: str, architecture: str, threads: dict[str, int]) -> Usage:
    """`log` starts at a kernel's name, and covers the functions that it calls too."""

    def amounts(unit: str) -> list[int]:
        return [int(n) for n in re.findall(rf"(\d+) {unit}", log)]

    if not (amounts("registers") and amounts("bytes spill") and amounts("bytes stack frame")):
        raise AssemblyError(f"cannot read the report of ptxas:\n{log}")
    kernel = log.partition("'")[0]
    registers = max(amounts("registers"))
    shared = sum(amounts("bytes smem"))
    return Usage(
        kernel=kernel,
        where=where,
        registers=registers,
        shared=shared,
        occupancy=occupancy(architecture, threads.get(kernel, USUAL_THREADS), registers, shared),
        spills=sum(amounts("bytes spill")),
        local=max(amounts("bytes (?:stack frame|cumulative stack size|lmem)")),
    )


def span(values: list[int]) -> str:
    least = min(values)
    most = max(values)
    return str(most) if least == most else f"{least}\N{EN DASH}{most}"


def report(files: list[Path], architectures: list[str] | None) -> list[str]:
    """Prints a Markdown table, and returns what is past the limits."""
    architectures = architectures or known_architectures()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        found = pool.map(lambda job: assemble(*job), product(sorted(files), architectures))
        usages = [usage for some in found for usage in some]
    groups = defaultdict(list)
    for usage in usages:
        groups[TYPE_SUFFIX.sub("_*", usage.kernel)].append(usage)

    print(f"On {', '.join(architectures)}:\n")
    print("| Kernel | Registers | Shared bytes | Spilled bytes | Local bytes | Occupancy % |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, group in sorted(groups.items()):
        rows = [(u.registers, u.shared, u.spills, u.local, round(100 * u.occupancy)) for u in group]
        cells = [span(list(column)) for column in zip(*rows, strict=True)]
        print(f"| `{name}` | {' | '.join(cells)} |")
    return [fault for usage in usages for fault in usage.faults()]
