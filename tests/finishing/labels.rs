//! Each label gets the closed mesh of its own mask.

use quickmarch::{Backend, Endian, InstructionSet, Layout, Method, Normals, SampleType};

use super::{support::random::pick, *};

fn labels_of(meshes: &[(i128, Mesh)]) -> Vec<i128> {
    meshes.iter().map(|(label, _)| *label).collect()
}

/// Blocks and specks of the labels 0 to 5, stored in any type, order and direction.
fn check(seed: u64, dims: [usize; 3], extractors: &[Extractor]) {
    let random = &mut fastrand::Rng::with_seed(seed);
    let mut axes = [0, 1, 2];
    random.shuffle(&mut axes);
    let mut strides = [0; 3];
    let mut offset = 0;
    let mut count = 1;
    for axis in axes {
        strides[axis] = count as isize * pick(random, &[1, 1, -1]);
        offset += usize::from(strides[axis] < 0) * count * (dims[axis] - 1);
        count *= dims[axis];
    }
    let mut labels = vec![0u8; count];
    let noise = pick(random, &[0.0, 0.1, 1.0]);
    for at in indices(dims) {
        let place = (0..3).fold(offset as isize, |sum, n| sum + at[n] as isize * strides[n]);
        let block = (at[0] / 5 + 2 * (at[1] / 3) + 3 * (at[2] / 4) + 1) as u8 % 6;
        labels[place as usize] = if random.f32() < noise { random.u8(..6) } else { block };
    }

    use SampleType::*;
    let kind = pick(random, &[U8, I16, U32, I64, F32, F64]);
    let endian = pick(random, &[Endian::Little, Endian::Big]);
    let encode = |&label: &u8| {
        let bits = match kind {
            F32 => f32::from(label).to_bits().into(),
            F64 => f64::from(label).to_bits(),
            _ => label.into(),
        };
        let mut bytes = u64::to_le_bytes(bits)[..kind.size()].to_vec();
        if endian == Endian::Big {
            bytes.reverse();
        }
        bytes
    };
    let bytes: Vec<_> = labels.iter().flat_map(encode).collect();
    let layout = Layout::new(kind, dims)
        .strides(strides.map(|stride| stride * kind.size() as isize))
        .offset(offset * kind.size())
        .endian(endian);
    let rows =
        [[pick(random, &[-0.7, 1.1]), 0.2, 0.0, 5.0], [0.0, 2.0, 0.3, -9.0], [0.1, 0.0, 1.0, 0.5]];
    let ranges = dims.map(|side| random.usize(..side.min(2))..side);
    let transform = Transform::from_rows(rows).unwrap();

    let all = Volume::from_bytes(&bytes, layout).unwrap();
    let all = all.with_transform(transform).crop(ranges.clone()).unwrap();
    for extractor in extractors {
        let mut expected = Vec::new();
        for label in 1..6 {
            let mask: Vec<_> = labels.iter().map(|&own| u8::from(own == label)).collect();
            let mask = Volume::strided(&mask, dims, strides, offset).unwrap();
            let mask = mask.with_transform(transform).crop(ranges.clone()).unwrap();
            let plain = extractor.clone().backend(Backend::Reference).level(0.5).closed(true);
            let mesh = plain.extract(&mask).unwrap();
            expected.extend((!mesh.is_empty()).then_some((i128::from(label), mesh)));
        }
        let meshes = extractor.extract_labels(&all, None).unwrap();
        assert_eq!(labels_of(&meshes), labels_of(&expected), "{seed}");
        for ((label, mesh), (_, expected)) in meshes.iter().zip(&expected) {
            assert_same_bytes(
                mesh,
                expected,
                &format!("seed {seed}, label {label}, {extractor:?}"),
            );
            assert_sound(mesh);
        }
    }
}

#[test]
fn each_label_has_the_bytes_of_its_closed_mask() {
    let sets = InstructionSet::available().into_iter();
    let mut extractors: Vec<_> =
        sets.map(|set| Extractor::default().instruction_set(set)).collect();
    extractors
        .extend([Normals::Face, Normals::None].map(|kind| Extractor::default().normals(kind)));
    let mut random = fastrand::Rng::with_seed(0);
    for seed in 0..120 {
        check(seed, [(); 3].map(|()| pick(&mut random, &[1, 2, 3, 7, 8, 17])), &extractors);
    }
}

#[test]
fn the_bytes_are_the_same_on_any_number_of_threads() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    pool.install(|| check(1, [70, 50, 60], &[1, 3].map(|n| Extractor::default().threads(n))));
}

#[test]
fn other_methods_and_back_ends_take_each_labels_box() {
    let extractors = [
        Extractor::default().backend(Backend::Reference),
        Extractor::default().method(Method::Mc33),
        Extractor::default().method(Method::Mt5),
        Extractor::default().method(Method::Mt6),
    ];
    (0..12).for_each(|seed| check(seed, [19, 12, 15], &extractors));
}

#[test]
#[cfg(feature = "cuda")]
#[ignore = "needs a CUDA driver"]
fn cuda_gives_the_same_bytes() {
    (0..3).for_each(|seed| check(seed, [11, 9, 8], &[Extractor::default().backend(Backend::Cuda)]));
}

#[test]
fn a_volume_that_is_all_background_has_no_meshes() {
    for nothing in [volume([4; 3], |_| 0u8), volume([4; 3], |[x, ..]| [0.0, -0.0, f32::NAN][x % 3])]
    {
        assert!(Extractor::default().extract_labels(&nothing, None).unwrap().is_empty());
    }
}

#[test]
fn no_label_appears_between_two_others_and_a_large_one_keeps_its_number() {
    let large = [(1 << 32) + 1, u64::MAX - 1, u64::MAX];
    let row = [1, 3, large[2], large[1], large[0], 0];
    let labels = volume([6, 2, 2], |[x, ..]| row[x]);
    let meshes = Extractor::default().extract_labels(&labels, None).unwrap();
    assert_eq!(labels_of(&meshes), [1, 3, large[0], large[1], large[2]].map(i128::from));
    for (label, mesh) in &meshes {
        let x = row.iter().position(|&own| i128::from(own) == *label).unwrap() as f32;
        assert_eq!(mesh.bounds(), Some([[x - 0.5, -0.5, -0.5], [x + 0.5, 1.5, 1.5]]));
    }
    let some = Extractor::default().extract_labels(&labels, Some(&[u64::MAX.into(), 2, 3, 0]));
    assert_eq!(some.unwrap(), [meshes[1].clone(), meshes[4].clone()]);
}

#[test]
fn labels_are_the_scaled_values_and_must_be_whole() {
    let stored = || volume([4, 1, 1], |[x, ..]| x as i8 - 1);
    let labels = |volume: Volume| Extractor::default().extract_labels(&volume, None);
    assert_eq!(labels_of(&labels(stored()).unwrap()), [-1, 1, 2]);
    assert_eq!(labels_of(&labels(stored().with_scale(-2.0, 2.0).unwrap()).unwrap()), [-2, 2, 4]);
    for wrong in [stored().with_scale(0.5, 0.0).unwrap(), volume([2; 3], |_| f32::INFINITY)] {
        assert!(matches!(labels(wrong), Err(Error::Invalid(why)) if why.contains("whole numbers")));
    }
}
