//! Seeded property tests: `cpu` gives the bytes of `reference`, and both give a valid mesh.

use fastrand::Rng;
use quickmarch::{
    Backend, Endian, Extractor, Inside, InstructionSet, Layout, Normals, SampleType, Transform,
    Volume, f16,
};

use crate::{assert_same_bytes, assert_sound, extract, indices};

const TYPES: [SampleType; 12] = {
    use SampleType::*;
    [Bool, U8, I8, U16, I16, U32, I32, U64, I64, F16, F32, F64]
};

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// The little-endian bytes of a value from 0 to 100.
fn encode(sample_type: SampleType, value: f64) -> [u8; 8] {
    let bits = match sample_type {
        SampleType::Bool => u64::from(value >= 50.0) * value as u64,
        SampleType::F16 => f16::from_f64(value).to_bits().into(),
        SampleType::F32 => (value as f32).to_bits().into(),
        SampleType::F64 => value.to_bits(),
        _ => value as u64,
    };
    bits.to_le_bytes()
}

/// Samples in any axis order, direction, interleaving, alignment and byte order.
fn scatter(random: &mut Rng, sample_type: SampleType, dims: [usize; 3]) -> (Vec<u8>, Layout) {
    let size = sample_type.size();
    let packed = random.bool();
    let mut axes = [0, 1, 2];
    if random.bool() {
        random.shuffle(&mut axes);
    }
    let (mut strides, mut offset, mut reach) =
        ([0; 3], if packed { 0 } else { random.usize(..3) }, size);
    let mut len = offset + size;
    for axis in axes {
        reach = if packed {
            reach
        } else {
            reach * pick(random, &[1, 1, 3]) + pick(random, &[0, 0, 1])
        };
        let backwards = !packed && random.u8(..4) == 0;
        strides[axis] = if backwards { -(reach as isize) } else { reach as isize };
        offset += usize::from(backwards) * reach * (dims[axis] - 1);
        len += reach * (dims[axis] - 1);
        reach *= dims[axis];
    }
    let endian = pick(random, &[Endian::Little, Endian::Little, Endian::Big]);

    let mut bytes: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(len).collect();
    let waves = [(); 3].map(|()| random.f64() * 0.6);
    let (noise, wild) = (pick(random, &[0.0, 0.1, 1.0]), pick(random, &[0.0, 0.0, 0.05, 1.0]));
    for at in indices(dims) {
        let smooth: f64 = (0..3).map(|n| (at[n] as f64 * waves[n] + 1.0).cos() / 6.0).sum();
        let value = 100.0 * ((smooth + 0.5) * (1.0 - noise) + noise * random.f64());
        let mut sample = encode(sample_type, value);
        if random.f64() < wild {
            let extreme =
                [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 50.0, 0.0, 3e38, -3e38, 1e-44];
            let extreme = encode(sample_type, pick(random, &extreme));
            sample = if random.bool() { extreme } else { random.u64(..).to_le_bytes() };
        }
        if endian == Endian::Big {
            sample[..size].reverse();
        }
        let first = (0..3).fold(offset as isize, |first, n| first + at[n] as isize * strides[n]);
        bytes[first as usize..][..size].copy_from_slice(&sample[..size]);
    }
    (bytes, Layout::new(sample_type, dims).strides(strides).offset(offset).endian(endian))
}

/// Meshes one random volume with random options, on every instruction set and these thread counts.
fn check(seed: u64, dims: [usize; 3], threads: &[usize]) -> usize {
    let random = &mut Rng::with_seed(seed);
    let sample_type = TYPES[seed as usize % TYPES.len()];
    let (bytes, layout) = scatter(random, sample_type, dims);
    let mut volume = Volume::from_bytes(&bytes, layout).unwrap();
    if random.bool() {
        let sign = pick(random, &[-2.0, 2.0]);
        let entry = |row, column| random.f64() - 0.5 + if row == column { sign } else { 0.0 };
        let mut entry = entry;
        let rows = [0, 1, 2].map(|row| [0, 1, 2, 3].map(|column| entry(row, column)));
        volume = volume.with_transform(Transform::from_rows(rows).unwrap());
    }
    let mut level =
        if sample_type == SampleType::Bool { 0.5 } else { pick(random, &[50.0, 49.3, 70.5]) };
    if random.u8(..4) == 0 {
        let slope = pick(random, &[-0.3, 2.0]);
        (volume, level) = (volume.with_scale(slope, 7.0).unwrap(), level * slope + 7.0);
    }
    let closed = random.u8(..3) == 0;
    let mut extractor = Extractor::new(level)
        .closed(closed)
        .inside(pick(random, &[Inside::Above, Inside::Below]))
        .normals(pick(
            random,
            &[Normals::Gradient, Normals::Gradient, Normals::Face, Normals::None],
        ));
    let mask_type =
        pick(random, &[SampleType::Bool, SampleType::Bool, SampleType::I16, SampleType::F32]);
    let mask = (random.u8(..4) == 0).then(|| scatter(random, mask_type, dims));
    if let Some((bytes, layout)) = &mask {
        extractor = extractor.mask(Volume::from_bytes(bytes, *layout).unwrap());
    }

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

#[test]
fn small_volumes_of_every_type_layout_and_size() {
    let random = &mut Rng::with_seed(5);
    let mut meshed = 0;
    for seed in 0..1800 {
        let long = pick(random, &[1, 2, 7, 8, 9, 16, 17, 55, 56, 63, 64, 65, 127, 128, 129]);
        let mut dims = [long, pick(random, &[1, 2, 3, 5, 9]), pick(random, &[1, 2, 3, 4, 6])];
        if random.bool() {
            random.shuffle(&mut dims);
        }
        meshed += usize::from(check(seed, dims, &[]) > 0);
    }
    assert!(meshed > 900, "only {meshed} volumes had a surface");
}

#[test]
fn any_thread_count_on_volumes_of_many_tiles() {
    let shapes =
        [[63, 64, 65], [65, 66, 97], [300, 250, 6], [64, 1100, 5], [3, 3, 40_000], [2000, 40, 5]];
    let meshes = (0..18).map(|seed| check(seed, shapes[seed as usize / 3], &[1, 2, 3, 7]));
    assert!(meshes.filter(|&triangles| triangles > 20_000).count() > 10);
}

#[test]
fn rows_as_long_as_a_tile_and_longer() {
    let lengths = [16_384, 31_999, 32_000, 32_001, 70_000];
    let meshes = (100..110).map(|seed| check(seed, [lengths[seed as usize % 5], 3, 2], &[]));
    assert!(meshes.filter(|&triangles| triangles > 0).count() > 6);
}
