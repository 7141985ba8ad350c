"""What each kernel costs in registers and memory, by `ptxas -v`, on each architecture."""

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

    def faults(self) -> list[str]:
        limits = [
            (self.registers, MOST_REGISTERS, f"registers, more than {MOST_REGISTERS}"),
            (self.spills, 0, "bytes of spills"),
            (self.local, 0, "bytes of local memory"),
        ]
        return [f"{self.kernel} ({self.where}): {n} {of}" for n, most, of in limits if n > most]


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
    usages = [parse(part, where) for part in log.split("Compiling entry function '")[1:]]
    if len(usages) != len(re.findall(r"^[.\w ]*\.entry\s", file.read_text(), re.MULTILINE)):
        raise AssemblyError(f"ptxas did not report every kernel of {file}:\n{log}")
    return usages


def parse(log: str, where: str) -> Usage:
    """`log` starts at a kernel's name, and covers the functions that it calls too."""

    def amounts(unit: str) -> list[int]:
        return [int(n) for n in re.findall(rf"(\d+) {unit}", log)]

    if not (amounts("registers") and amounts("bytes spill") and amounts("bytes stack frame")):
        raise AssemblyError(f"cannot read the report of ptxas:\n{log}")
    return Usage(
        kernel=log.partition("'")[0],
        where=where,
        registers=max(amounts("registers")),
        shared=sum(amounts("bytes smem")),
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
    print("| Kernel | Registers | Shared bytes | Spilled bytes | Local bytes |")
    print("|---|--:|--:|--:|--:|")
    for name, group in sorted(groups.items()):
        rows = [(u.registers, u.shared, u.spills, u.local) for u in group]
        cells = [span(list(column)) for column in zip(*rows, strict=True)]
        print(f"| `{name}` | {' | '.join(cells)} |")
    return [fault for usage in usages for fault in usage.faults()]
