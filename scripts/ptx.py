"""Writes kernels/ptx/NAME.ptx from each kernels/NAME.cu, with an NVRTC that old drivers follow."""

import argparse
import ctypes
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import ptx_registers

ROOT = Path(__file__).resolve().parent.parent
KERNELS = ROOT / "kernels"
CHECKED_IN = KERNELS / "ptx"
OPTIONS = ["-arch=compute_61", *(ROOT / "build/options.txt").read_text().split()]
SETS_CONSTANT = re.compile(rb"^\tmov\.\w+ \t%\w+, -?\d\w*;\n", re.MULTILINE)


class CompileError(Exception):
    """What a compiler said."""


def run_build_script(out: Path, *, nvcc: bool) -> None:
    """Leaves the generated headers in `out`, and nvcc's PTX if asked, as cargo's build would."""
    program = out / "build-script"
    subprocess.run(["rustc", "--edition=2024", "build.rs", "-o", program], cwd=ROOT, check=True)
    environment = os.environ | {
        "CARGO_FEATURE_CUDA": "1",
        "NUM_JOBS": str(os.cpu_count() or 1),
        "NVCC": f"{os.environ['CUDA_TOOLKIT']}/bin/nvcc",
        "OUT_DIR": str(out),
        "QUICKMARCH_NVCC": "require" if nvcc else "off",
    }
    done = subprocess.run([program], cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise CompileError(done.stderr)


def strings(texts: list[bytes]) -> "ctypes.Array[ctypes.c_char_p]":
    return (ctypes.c_char_p * len(texts))(*texts)


def without_unused_variables(ptx: bytes) -> bytes:
    """This NVRTC keeps every constant that it has seen, with some forty of its own."""
    mentions = Counter(re.findall(rb"[\w$]+", ptx))
    variable = re.compile(rb"^\.global \.align \d+ \.\w+ ([\w$]+).*;\n", re.MULTILINE)
    return variable.sub(lambda line: line[0] if mentions[line[1]] > 1 else b"", ptx)


def compile_module(headers: list[Path], source: Path) -> bytes:
    """NVRTC gets each file's text and bare name, so no path of this machine can reach the PTX."""
    library = Path(os.environ["NVRTC"])
    # NVRTC opens this one by name, and its folder is on no search path.
    ctypes.CDLL(str(next(library.parent.glob("libnvrtc-builtins.so.*"))))
    nvrtc = ctypes.CDLL(str(library))
    program = ctypes.c_void_p()

    def fetch(what: str) -> bytes:
        size = ctypes.c_size_t()
        nvrtc[f"nvrtcGet{what}Size"](program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value)
        nvrtc[f"nvrtcGet{what}"](program, text)
        return text.value

    if status := nvrtc.nvrtcCreateProgram(
        ctypes.byref(program),
        source.read_bytes(),
        source.name.encode(),
        len(headers),
        strings([header.read_bytes() for header in headers]),
        strings([header.name.encode() for header in headers]),
    ):
        raise CompileError(f"NVRTC refuses {source.name} with error {status}")
    try:
        options = strings([option.encode() for option in OPTIONS])
        status = nvrtc.nvrtcCompileProgram(program, len(options), options)
        log = fetch("ProgramLog").decode(errors="replace")
        if status:
            raise CompileError(f"NVRTC cannot compile {source.name}:\n{log}")
        sys.stderr.write(log)
        return without_unused_variables(fetch("PTX")).rstrip() + b"\n"
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))


def agree(first: bytes | None, second: bytes | None) -> bool:
    """From one run to the next, NVRTC may move the line that sets a register to a constant."""

    def parts(ptx: bytes) -> tuple[bytes, list[bytes]]:
        return SETS_CONSTANT.sub(b"", ptx), sorted(SETS_CONSTANT.findall(ptx))

    return first is not None and second is not None and parts(first) == parts(second)


def differences(scratch: Path) -> dict[Path, bytes | None]:
    """Each checked-in file that is wrong, with its right text, or None if it has no source."""
    run_build_script(scratch, nvcc=False)
    sources = sorted(KERNELS.glob("[!.]*.cu"))
    headers = [*sorted(scratch.glob("*.cuh")), *sorted(KERNELS.glob("[!.]*.cuh"))]
    with ProcessPoolExecutor() as pool:
        texts = pool.map(partial(compile_module, headers), sources)
        wanted = {CHECKED_IN / f"{s.stem}.ptx": t for s, t in zip(sources, texts, strict=True)}
    found = {path: path.read_bytes() for path in CHECKED_IN.glob("*.ptx")}
    paths = sorted(wanted.keys() | found.keys())
    return {
        path: wanted.get(path) for path in paths if not agree(wanted.get(path), found.get(path))
    }


def regenerate(scratch: Path) -> None:
    CHECKED_IN.mkdir(exist_ok=True)
    for path, text in differences(scratch).items():
        if text is None:
            path.unlink()
        else:
            path.write_bytes(text)
        print("removed" if text is None else "wrote", path.relative_to(ROOT))


def main() -> list[str]:
    """Returns the complaints."""
    parser = argparse.ArgumentParser(prog="scripts/ptx", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="write nothing; fail if any is stale")
    mode.add_argument(
        "--registers",
        action="store_true",
        help="tabulate what ptxas makes of the checked-in PTX and of nvcc's; fail past the limits",
    )
    only = parser.add_argument_group("with --registers")
    only.add_argument("--arch", nargs="+", metavar="sm_NN", help="instead of sm_75 to sm_120")
    only.add_argument("--also", nargs="+", default=[], type=Path, metavar="PTX", help="more files")
    arguments = parser.parse_args()
    if (arguments.arch or arguments.also) and not arguments.registers:
        parser.error("--arch and --also need --registers")

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if arguments.registers:
            run_build_script(scratch, nvcc=True)
            files = [*CHECKED_IN.glob("*.ptx"), *scratch.glob("*.ptx"), *arguments.also]
            return ptx_registers.report(files, arguments.arch)
        if arguments.check:
            return [
                f"{p.relative_to(ROOT)} is stale; run scripts/ptx" for p in differences(scratch)
            ]
        regenerate(scratch)
        return []


if __name__ == "__main__":
    try:
        sys.exit("\n".join(main()) or None)
    except (CompileError, ptx_registers.AssemblyError) as error:
        sys.exit(str(error))
