"""What `cargo build` embeds, with nvcc and without it."""

import os
import shutil
from pathlib import Path

import pytest

ONE = "1065353216"
TWO = "1073741824"

without_nvcc = pytest.mark.skipif(
    bool(shutil.which("nvcc")) or Path("/usr/local/cuda/bin/nvcc").exists(),
    reason="this machine has an nvcc that the build would find",
)


@without_nvcc
def test_without_nvcc_the_checked_in_ptx_is_embedded_unless_nvcc_is_required(package):
    assert package.embedded() == ("", package.checked_in.read_text())
    done = package.build(QUICKMARCH_NVCC="require")
    assert done.returncode != 0
    assert "nvcc is required, and was not found" in done.stderr


def test_nvcc_on_the_path_compiles_the_kernels_and_again_when_a_header_changes(package, nvcc):
    path = os.pathsep.join([str(Path(nvcc).parent), os.environ["PATH"]])
    fresh, checked_in = package.embedded(PATH=path)
    assert ".entry fill" in fresh
    assert ONE in fresh
    assert fresh != checked_in == package.checked_in.read_text()

    (package.root / "kernels/value.cuh").write_text("#define VALUE 2\n")
    assert TWO in package.embedded(PATH=path)[0]
    assert package.embedded(PATH=path, QUICKMARCH_NVCC="off") == ("", checked_in)


def test_neither_compiler_fuses_a_product_with_a_sum(package, nvcc):
    package.store("out[1] * out[2] + out[3]")
    assert package.ptx().returncode == 0
    for ptx in package.embedded(NVCC=nvcc):
        assert "mul.rn.f32" in ptx
        assert "add.rn.f32" in ptx


def test_a_mistake_in_a_kernel_fails_the_build_with_the_compilers_message(package, nvcc):
    package.store("misspelt")
    done = package.build(NVCC=nvcc)
    assert done.returncode != 0
    assert 'fill.cu(2): error: identifier "misspelt" is undefined' in done.stderr


def test_an_nvcc_that_cannot_work_is_a_warning_unless_it_is_required(package, nvcc):
    broken = {"NVCC": nvcc, "NVCC_CCBIN": "no-such-compiler"}
    assert package.embedded(**broken)[0] == ""
    assert "does not work, so the checked-in PTX is used" in package.build(**broken).stderr
    done = package.build(**broken, QUICKMARCH_NVCC="require")
    assert done.returncode != 0
    assert "no-such-compiler" in done.stderr


def test_a_kernel_without_checked_in_ptx_fails_the_build(package):
    package.checked_in.unlink()
    done = package.build(QUICKMARCH_NVCC="off")
    assert done.returncode != 0
    assert "kernels/ptx/fill.ptx is missing; run scripts/ptx" in done.stderr
