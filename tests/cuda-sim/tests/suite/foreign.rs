//! Kernels that share no author with the simulator's reading of PTX: NVIDIA's CUB, and C++ whose
//! answers come from the host's compiler.

use crate::harness::{Device, Module, in_package, output_of, scratch, set, toolkit};
use std::process::Command;

fn compile(name: &str, architecture: u32) -> String {
    let ptx = scratch(&format!("{name}-{architecture}.ptx"));
    let mut nvcc = Command::new(toolkit().join("bin/nvcc"));
    nvcc.args(["-ptx", "--fmad=false", &format!("-arch=compute_{architecture}"), "-o"]).arg(&ptx);
    output_of(nvcc.arg(in_package(&format!("tests/kernels/{name}.cu"))));
    std::fs::read_to_string(ptx).unwrap()
}

/// Checks a kernel named `algorithm_type_size`. The numbers are small, so that any sum is exact.
fn check<T: Copy + Default + From<i16> + PartialEq + std::fmt::Debug>(
    device: &Device,
    module: &Module,
    name: &str,
) {
    const BLOCKS: usize = 3;
    let algorithm = name.split('_').next().unwrap();
    let size = name.rsplit('_').next().unwrap().parse().unwrap();
    let (threads, run) = match algorithm {
        "warp" => (64, size),
        "sort" => (size, 2 * size),
        _ => (size, size),
    };
    let input =
        Vec::from_iter((0..BLOCKS * run.max(threads)).map(|n| (n * n * 7919 % 101) as i16 - 48));
    let expected = input.chunks(run).flat_map(|run| {
        let sums =
            |ends: std::ops::Range<usize>| Vec::from_iter(ends.map(|end| run[..end].iter().sum()));
        match algorithm {
            "scan" => sums(0..size),
            "warp" => sums(1..size + 1),
            "reduce" => sums(size..size + 1),
            _ => std::collections::BinaryHeap::from(run.to_vec()).into_sorted_vec(),
        }
    });
    let expected = Vec::from_iter(expected.map(T::from));
    let buffers = [
        device.upload(&Vec::from_iter(input.into_iter().map(T::from))),
        device.allocate(size_of_val(&expected[..])),
    ];
    module.launch(name, [BLOCKS as u32, 1, 1], [threads as u32, 1, 1], 0, buffers).unwrap();
    assert_eq!(device.download::<T>(buffers[1], expected.len()).unwrap(), expected, "{name}");
}

#[test]
#[ignore = "needs CUDA_TOOLKIT"]
fn cub_scans_reduces_and_sorts() {
    let device = Device::new();
    // CUB chooses other instructions from sm_80 on.
    for architecture in [75, 86] {
        set("seed", architecture);
        let ptx = compile("cub", architecture);
        let module = device.load(&ptx).unwrap();
        let names = Vec::from_iter(
            ptx.split(".entry ").skip(1).map(|rest| rest.split_once('(').unwrap().0),
        );
        assert_eq!(names.len(), 17);
        for name in names {
            let check = match name.split('_').nth(1).unwrap() {
                "i16" => check::<i16>,
                "i32" => check::<i32>,
                "i64" => check::<i64>,
                "f32" => check::<f32>,
                _ => check::<f64>,
            };
            check(&device, &module, name);
        }
    }
}

#[test]
#[ignore = "needs CUDA_TOOLKIT"]
fn one_function_gives_the_same_bits_on_host_and_device() {
    const THREADS: usize = 4096;
    let program = scratch("twin");
    let mut compiler = Command::new("c++");
    compiler.args(["-x", "c++", "-ffp-contract=off", "-I"]).arg(toolkit().join("include"));
    output_of(compiler.arg(in_package("tests/kernels/twin.cu")).arg("-o").arg(&program));
    let bytes = output_of(Command::new(program).arg(THREADS.to_string()));
    let words =
        Vec::from_iter(bytes.chunks(8).map(|word| u64::from_le_bytes(word.try_into().unwrap())));
    let (input, expected) = words.split_at(2 * THREADS);
    let each = expected.len() / THREADS;
    assert!(each > 40);

    let device = Device::new();
    let buffers = [device.upload(input), device.allocate(size_of_val(expected))];
    let module = device.load(&compile("twin", 75)).unwrap();
    module.launch("twin", [THREADS as u32 / 128, 1, 1], [128, 1, 1], 0, buffers).unwrap();
    for (n, found) in
        device.download::<u64>(buffers[1], expected.len()).unwrap().into_iter().enumerate()
    {
        assert_eq!(
            found,
            expected[n],
            "result {} for {:x?}",
            n % each,
            &input[n / each * 2..][..2]
        );
    }
}
