//! Sizes that do not fill a warp, a tile or a block of the scan, and sizes past 32 bits.

use quickmarch::{Emit, Extractor, Layout, SampleType, Transform, Volume, cuda::DeviceVolume};

use crate::{
    checked, fields, gpu,
    nvidia::{Library, counted, set},
    on_cpu,
    support::{assert_same_bytes, assert_sound, ball, random::with_case, spike, volume},
};

#[test]
#[ignore = "needs CUDA"]
fn a_spike_has_six_vertices() {
    let mesh = checked(&gpu(), &Extractor::new(0.5), &spike([3; 3], [1; 3]));
    assert_eq!((mesh.vertices().len(), mesh.triangles().len()), (6, 8));
    assert_sound(&mesh);
}

#[test]
#[ignore = "needs CUDA"]
fn sides_that_are_no_power_of_two_give_the_cpus_bytes() {
    let gpu = gpu();
    for side in [96, 101] {
        // It leaves by every face, so the last cells count.
        let mesh = checked(&gpu, &Extractor::new(0), &ball(side, side as f32 * 0.8));
        assert!(mesh.triangles().len() > 1000);
    }
    let meshes = (0..12).map(|seed| {
        with_case(seed, [33, 17, 5], |case| checked(&gpu, &case.extractor, &case.volume))
    });
    assert!(meshes.filter(|mesh| !mesh.is_empty()).count() > 8);
}

#[test]
#[ignore = "needs CUDA"]
fn more_rows_than_a_block_of_the_scan_holds_and_than_its_square() {
    for [rows, slices] in [[255, 1], [16, 16], [16, 17], [255, 256], [256, 256], [259, 263]] {
        let ends = [[0, 0], [rows - 1, slices - 1]];
        let samples = volume([2, rows, slices], |[i, j, k]| {
            u8::from((i + 5 * j + 1291 * k) % 997 == 0 || ends.contains(&[j, k]))
        });
        let extractor = Extractor::new(0.5).closed(slices == 1);
        assert!(!checked(&gpu(), &extractor, &samples).is_empty());
    }
}

/// The simulator also takes a launch of no blocks, and an allocation of no bytes, for a mistake.
#[test]
#[ignore = "needs CUDA"]
fn no_surface_gives_an_empty_mesh() {
    let gpu = gpu();
    let mut sources = fields();
    for dims in [[9, 9, 9], [1, 5, 5], [5, 5, 1], [0, 3, 3], [3, 3, 0]] {
        sources.push(Box::new(volume(dims, |_| 1u8)));
    }
    for source in &sources {
        for emit in [Emit::Indexed, Emit::Atomic] {
            let extractor = Extractor::new(1e30).emit(emit);
            assert!(checked(&gpu, &extractor, &**source).is_empty());
            let on_device = extractor.gpu(&gpu).extract_on_device(&**source).unwrap();
            assert!(on_device.download().unwrap().is_empty());
        }
    }
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_orders_of_blocks_and_warps_all_give_the_same_bytes() {
    let gpu = gpu();
    let mut orders = Vec::new();
    for seed in 1..4 {
        set(c"seed", seed);
        counted(|| {
            checked(&gpu, &Extractor::new(0).closed(true), &ball(24, 13.0));
            fields().iter().for_each(|field| _ = checked(&gpu, &Extractor::new(0.5), &**field));
            orders.push(checked(&gpu, &Extractor::new(0).emit(Emit::Atomic), &ball(24, 9.0)));
        });
    }
    assert!(orders[0].vertices() != orders[1].vertices(), "the seed changed nothing");
}

#[test]
#[ignore = "needs CUDA"]
fn strides_may_reach_past_32_bits() {
    const SLICE: usize = (1 << 31) + 6;
    let gpu = gpu();
    let mut library = Library::enter();
    let address = library.zeroed(2 * SLICE + 9);
    library.write(address + SLICE as u64 + 4, &[1]);
    library.write(address + 2 * SLICE as u64 + 8, &[1]);
    let layout = Layout::new(SampleType::U8, [3; 3]).strides([1, 3, SLICE as isize]);
    // SAFETY: the memory outlives the extraction.
    let samples = unsafe { DeviceVolume::from_raw(&gpu, address, layout) }.unwrap();
    let extractor = Extractor::new(0.5);
    let same = volume([3; 3], |at| u8::from(at == [1; 3] || at == [2; 3]));
    assert_same_bytes(&extractor.extract(&samples).unwrap(), &on_cpu(&extractor, &same), "");
}

#[test]
#[ignore = "needs CUDA and 6 GB, or minutes on the simulator"]
fn huge_volumes_may_have_more_samples_than_32_bits_count() {
    let [x, y, z] = [2048, 2048, 1028];
    let gpu = gpu();
    let mut library = Library::enter();
    let address = library.zeroed(x * y * z);
    library.write(address + (x * y * (z - 1) - x - 2) as u64, &[1]);
    let layout = Layout::new(SampleType::U8, [x, y, z]);
    // SAFETY: the memory outlives the extraction.
    let samples = unsafe { DeviceVolume::from_raw(&gpu, address, layout) }.unwrap();

    let [i, j, k] = [x, y, z].map(|side| side as f64 - 3.0);
    let moved = Transform::from_rows([[1.0, 0.0, 0.0, i], [0.0, 1.0, 0.0, j], [0.0, 0.0, 1.0, k]]);
    let corner: Volume = volume([3; 3], |at| u8::from(at == [1; 3])).with_transform(moved.unwrap());
    let extractor = Extractor::new(0.5);
    assert_same_bytes(&extractor.extract(&samples).unwrap(), &on_cpu(&extractor, &corner), "");
}
