//! The cases whose source is a volume in memory.

use quickmarch::{
    Anatomy, Endian, Extractor, Inside, Layout, Level, Method, Normals, SampleType, Space,
    Transform, Volume, f16,
};

use crate::{
    Runner,
    inputs::{LONG, SMALL, float_hills, hills, indices, mask, noise, sheared, uneven, volume},
    table::describe,
};

const TYPES: [SampleType; 12] = {
    use SampleType::*;
    [Bool, U8, I8, U16, I16, U32, I32, U64, I64, F16, F32, F64]
};

/// Stretches a value from 0 to 100 over much of a type's range, and gives its little-endian bytes.
fn encode(sample_type: SampleType, value: f64) -> [u8; 8] {
    let value = stretch(sample_type, value);
    let bits = match sample_type {
        SampleType::Bool => u64::from(value >= 0.5),
        SampleType::F16 => f16::from_f32(value as f32).to_bits().into(),
        SampleType::F32 => (value as f32).to_bits().into(),
        SampleType::F64 => value.to_bits(),
        SampleType::U64 => value as u64,
        _ => value as i64 as u64,
    };
    bits.to_le_bytes()
}

fn stretch(sample_type: SampleType, value: f64) -> f64 {
    use SampleType::*;
    let range = (1u128 << (8 * sample_type.size())) as f64;
    match sample_type {
        Bool => value / 100.0,
        U8 | U16 | U32 | U64 => value / 101.0 * range,
        I8 | I16 | I32 | I64 => (value - 52.0) / 105.0 * range,
        _ => value - 30.0,
    }
}

/// The hills, stored with these strides in samples.
fn stored(sample_type: SampleType, endian: Endian, strides: [isize; 3]) -> (Vec<u8>, Layout) {
    let size = sample_type.size();
    let strides = strides.map(|stride| stride * size as isize);
    let extents = [0, 1, 2].map(|axis| strides[axis] * (LONG[axis] as isize - 1));
    let offset = -extents.iter().map(|&extent| extent.min(0)).sum::<isize>();
    let mut bytes = vec![0xa5; extents.iter().map(|n| n.unsigned_abs()).sum::<usize>() + size];
    for at in indices(LONG) {
        let first = offset + (0..3).map(|axis| at[axis] as isize * strides[axis]).sum::<isize>();
        let sample = &mut bytes[first as usize..][..size];
        sample.copy_from_slice(&encode(sample_type, hills(at))[..size]);
        if endian == Endian::Big {
            sample.reverse();
        }
    }
    (bytes, Layout::new(sample_type, LONG).strides(strides).offset(offset as usize).endian(endian))
}

/// Each sample type, byte order and memory order.
pub fn layouts(run: &mut Runner) {
    let [x, y, z] = LONG.map(|side| side as isize);
    let x_fastest = [1, x, x * y];
    let mut case = |name: &str, sample_type, endian, strides, methods: &[Method]| {
        let (bytes, layout) = stored(sample_type, endian, strides);
        let volume = Volume::from_bytes(&bytes, layout).unwrap();
        let extractor = Extractor::new(stretch(sample_type, 50.0));
        for method in run.methods().iter().filter(|method| methods.contains(method)) {
            let name = format!("{sample_type:?}/{name}/{method}").to_lowercase();
            run.mesh(&name, extractor.clone().method(*method), &volume);
        }
    };
    // The tetrahedra all read samples in one way.
    let methods = [Method::Cubes, Method::Mc33, Method::Ccl];
    for sample_type in TYPES {
        case("little-endian", sample_type, Endian::Little, x_fastest, &methods);
        case("big-endian", sample_type, Endian::Big, x_fastest, &[Method::Cubes]);
        case("z-fastest", sample_type, Endian::Little, [y * z, z, 1], &[Method::Cubes]);
    }
    let orders = [
        ("xzy", [1, x * z, x]),
        ("yxz", [y, 1, x * y]),
        ("yzx", [y * z, 1, y]),
        ("zxy", [z, x * z, 1]),
        ("zyx", [y * z, z, 1]),
        ("backwards", [-1, x, -x * y]),
        ("interleaved", [3, 3 * x + 1, (3 * x + 1) * y]),
    ];
    for (order, strides) in orders {
        case(order, SampleType::I16, Endian::Little, strides, &methods);
    }
}

/// Each option of the extractor, and samples that take care to compare.
pub fn options(run: &mut Runner) {
    let extractor = || Extractor::new(50);
    let floats = float_hills(SMALL);
    run.each_kind_of_mesh("hills", extractor(), &floats);
    run.each_side("hills", extractor(), &floats);
    run.each_kind_of_mesh("masked", extractor().closed(true).mask(mask(SMALL)), &floats);

    // Noise has every case of the tables, and the tunnels of mc33.
    let noisy = volume([14, 13, 12], noise);
    run.each_method("noise", Extractor::new(0.5), &noisy);
    let ties = volume(SMALL, |at| (5.0 * noise(at)) as u8);
    run.each_side("ties", Extractor::new(2), &ties);
    let extremes = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 3e38, -3e38, 1e-44, 50.0];
    let not_finite = volume(SMALL, |at @ [x, y, z]| {
        let choice = (50.0 * noise([x, y, z + 200])) as usize;
        extremes.get(choice).copied().unwrap_or(hills(at) as f32)
    });
    run.each_method("not-finite/above", extractor(), &not_finite);
    run.each_method("not-finite/below", extractor().inside(Inside::Below), &not_finite);
    let base = 1u64 << 62;
    let wide = volume(SMALL, |at| base + hills(at) as u64);
    run.each_method("beyond-f64", Extractor::new(Level::from(base + 50)), &wide);
    run.each_method("one-slice", extractor().closed(true), &float_hills([13, 9, 1]));
}

/// Each way to place, scale and cut a volume.
pub fn views(run: &mut Runner) {
    let extractor = || Extractor::new(50).closed(true);
    let floats = || float_hills(SMALL);
    let spaced = |spacing, origin| {
        floats().with_transform(Transform::from_spacing(spacing, origin).unwrap())
    };
    run.each_method("anisotropic", extractor(), &spaced([0.3, 0.7, 2.5], [1.0, -2.0, 3.0]));
    run.each_method("mirrored", extractor(), &spaced([-0.3, 0.7, 2.5], [0.0; 3]));
    run.each_method("far", extractor(), &spaced([1.0; 3], [3e5, -1e4, 0.0]));
    let slanted = floats().with_transform(sheared());
    run.each_kind_of_mesh("sheared", extractor(), &slanted);
    run.each_kind_of_mesh("uneven", extractor(), &uneven(floats()));
    for (name, space) in [("ras", Space::Ras), ("index", Space::Index)] {
        let turned = slanted.clone().with_anatomy(Anatomy::Lps).in_space(space).unwrap();
        run.mesh(&format!("space-{name}"), extractor(), &turned);
    }

    let integers = volume(SMALL, |at| (10.0 * hills(at)) as i16);
    for (name, slope) in [("scaled", 0.37), ("scaled-negative", -1.9)] {
        let scaled = integers.clone().with_scale(slope, -1024.0).unwrap();
        run.each_method(name, extractor().level(500.0 * slope - 1024.0), &scaled);
    }

    let large = float_hills([25, 19, 15]).with_transform(sheared());
    let ranges = || [3..15, 1..9, 6..13];
    run.each_method("cropped", extractor(), &large.clone().crop(ranges()).unwrap());
    run.each_method("thinned", extractor(), &large.clone().step([2, 3, 2]).unwrap());
    let part = uneven(float_hills([25, 19, 15])).crop(ranges()).unwrap().step([1, 1, 2]).unwrap();
    run.mesh("uneven-cropped-thinned", extractor(), &part);

    let otsu = integers.otsu_level().unwrap();
    run.mesh("at-otsus-level", Extractor::new(otsu), &integers);
}

/// A volume that is large enough to be shared among threads.
pub fn tiles(run: &mut Runner) {
    let coarse = volume([131, 66, 40], |at| hills(at.map(|n| n / 4)) as u8);
    for method in [Method::Cubes, Method::Mc33] {
        let extractor = Extractor::new(60.5).closed(true).method(method).threads(3);
        run.mesh(&format!("three-threads/{method}"), extractor, &coarse);
    }
}

pub fn labels(run: &mut Runner) {
    let label = |at| [0, 3, 0, 120][(hills(at) / 25.0) as usize] + u8::from(at[0] == 4);
    let bytes = volume(SMALL, label);
    let mut case = |name: &str, extractor: Extractor, volume: &Volume, only: Option<&[i128]>| {
        let meshes = run.on_backend(extractor).extract_labels(volume, only).unwrap();
        assert!(!meshes.is_empty(), "{name}");
        for (label, mesh) in meshes {
            run.table.add(&format!("{name}/{label}"), describe(&mesh));
        }
    };
    let extractor = Extractor::default;
    case("all", extractor(), &bytes, None);
    case("some", extractor(), &bytes, Some(&[120, 1, 77]));
    case("normals-face", extractor().normals(Normals::Face), &bytes, None);
    case("normals-none", extractor().normals(Normals::None), &bytes, None);
    case("mc33", extractor().method(Method::Mc33), &bytes, None);
    case("masked", extractor().mask(mask(SMALL)), &bytes, Some(&[3]));
    case("sheared", extractor(), &bytes.clone().with_transform(sheared()), None);
    case("uneven", extractor(), &uneven(bytes.clone()), None);
    case("i64", extractor(), &volume(SMALL, |at| -(i64::from(label(at)) << 40)), None);
    case("f32", extractor(), &volume(SMALL, |at| f32::from(label(at))), None);
}
