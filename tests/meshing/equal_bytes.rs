//! Seeded property tests: each back end gives the bytes of `reference`, and they make a valid mesh.

use fastrand::Rng;
use quickmarch::{Backend, InstructionSet};

use crate::{
    assert_same_bytes, assert_sound, extract, extract_on_host,
    random::{Case, pick, with_case},
};

/// Arm is tested under emulation, and GPUs on stand-ins. They get one large volume in this many.
const THINNED: u64 = 3;

fn large_seeds(seeds: std::ops::Range<u64>) -> impl Iterator<Item = u64> {
    seeds.filter(|&seed| cfg!(target_arch = "x86_64") || is_for_all(seed))
}

fn is_for_all(seed: u64) -> bool {
    seed % THINNED == 1
}

/// Meshes one random volume with random options, on every instruction set and these thread counts.
fn check(seed: u64, dims: [usize; 3], threads: &[usize]) -> usize {
    with_case(seed, dims, |case| check_case(seed, case, threads))
}

fn check_case(seed: u64, case: Case, threads: &[usize]) -> usize {
    let Case { extractor, volume, mask, closed, .. } = case;
    let random = &mut Rng::with_seed(seed);
    let dims = volume.dims();
    let is_small = dims.iter().product::<usize>() < 50_000;
    let extract = if is_small || is_for_all(seed) { extract } else { extract_on_host };
    let mesh = extract(&extractor, &volume);
    let measures = mesh.measure().unwrap();
    let faults = [measures.nonmanifold_edges, measures.misoriented_edges, measures.unused_vertices];
    assert_eq!(faults, [0; 3], "seed {seed}");
    if closed && mask.is_none() && !mesh.is_empty() && dims.iter().all(|&side| side < 1000) {
        assert_sound(&mesh);
    }
    for &threads in threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let cpu = extractor
            .clone()
            .backend(Backend::Cpu)
            .instruction_set(pick(random, &InstructionSet::available()));
        let context = format!("seed {seed}, {threads} threads");
        assert_same_bytes(&pool.install(|| cpu.extract(&volume)).unwrap(), &mesh, &context);
    }
    measures.triangles
}

fn check_small_volumes(seeds: std::ops::Range<u64>) {
    let random = &mut Rng::with_seed(5 + seeds.start);
    let mut meshed = 0;
    for seed in seeds.clone() {
        let long = pick(random, &[1, 2, 7, 8, 9, 16, 17, 55, 56, 63, 64, 65, 127, 128, 129]);
        let mut dims = [long, pick(random, &[1, 2, 3, 5, 9]), pick(random, &[1, 2, 3, 4, 6])];
        if random.bool() {
            random.shuffle(&mut dims);
        }
        meshed += usize::from(check(seed, dims, &[]) > 0);
    }
    assert!(meshed > seeds.count() * 2 / 5, "only {meshed} volumes had a surface");
}

/// These few also run under Valgrind.
#[test]
fn small_volumes_of_every_type_layout_and_size() {
    check_small_volumes(0..300);
}

#[test]
fn many_more_small_volumes() {
    check_small_volumes(300..1800);
}

#[test]
fn any_thread_count_on_volumes_of_many_tiles() {
    let shapes =
        [[63, 64, 65], [65, 66, 97], [300, 250, 6], [64, 1100, 5], [3, 3, 40_000], [2000, 40, 5]];
    let meshes =
        large_seeds(0..18).map(|seed| check(seed, shapes[seed as usize / 3], &[1, 2, 3, 7]));
    assert!(
        meshes.filter(|&triangles| triangles <= 20_000).count() < large_seeds(0..18).count() / 2
    );
}

#[test]
fn rows_as_long_as_a_tile_and_longer() {
    let lengths = [16_384, 31_999, 32_000, 32_001, 70_000];
    let meshes =
        large_seeds(100..110).map(|seed| check(seed, [lengths[seed as usize % 5], 3, 2], &[]));
    assert!(meshes.filter(|&triangles| triangles == 0).count() < large_seeds(100..110).count() / 2);
}
