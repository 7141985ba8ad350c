"""Each check of `scripts/ptx` passes on a good kernel, and fails on a bad one."""


def test_stale_ptx_fails_the_check_until_it_is_written_again(package):
    before = package.checked_in.read_text()
    (package.root / "kernels/value.cuh").write_text("#define VALUE 2\n")
    (package.root / "kernels/ptx/orphan.ptx").write_text(before)
    done = package.ptx("--check")
    assert done.returncode == 1
    assert "fill.ptx is stale" in done.stderr
    assert "orphan.ptx is stale" in done.stderr
    assert package.checked_in.read_text() == before

    assert package.ptx().returncode == 0
    assert package.ptx("--check").returncode == 0


def test_a_mistake_in_a_kernel_is_reported_and_the_ptx_is_kept(package):
    before = package.checked_in.read_text()
    package.store("misspelt")
    done = package.ptx()
    assert done.returncode == 1
    assert 'identifier "misspelt" is undefined' in done.stderr
    assert package.checked_in.read_text() == before


def test_local_memory_fails_the_count_of_registers(package):
    done = package.ptx("--registers", "--arch", "sm_75")
    assert done.returncode == 0, done.stderr
    assert "| `fill` |" in done.stdout

    package.store("[&] { float a[9999]; for (float& b : a) b = *out++; return a[int(*out)]; }()")
    done = package.ptx("--registers", "--arch", "sm_75")
    assert done.returncode == 1
    assert "bytes of local memory" in done.stderr
