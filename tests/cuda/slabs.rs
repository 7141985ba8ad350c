//! Sources and meshes that the device cannot hold at once.

use quickmarch::{Emit, Error, Extractor, Method, Normals, Source, cuda::Gpu};

use crate::{
    assert_same, checked, checkerboard, fields, gpu,
    nvidia::{counted, set},
    on_cpu,
    support::{ball, random::with_case},
};

/// Meshes within the least of some limits that will do. The one below it must be a clear error.
#[track_caller]
fn squeezed(extractor: &Extractor, source: &dyn Source) -> u64 {
    let gpu = gpu();
    let expected = on_cpu(extractor, source);
    let mut limit = 4096;
    loop {
        gpu.set_memory_limit(limit);
        match extractor.clone().gpu(&gpu).extract(source) {
            Err(Error::OutOfMemory { .. }) if limit < 1 << 30 => limit *= 2,
            mesh => {
                assert_same(&mesh.unwrap(), &expected, &format!("{limit}: {extractor:?}"));
                return limit;
            }
        }
    }
}

#[test]
#[ignore = "needs CUDA"]
fn volumes_of_every_type_and_option_give_the_same_mesh_in_slabs() {
    let cut = (0..36).filter(|&seed| {
        with_case(seed, [11, 13, 30], |case| {
            let extractor = match seed / 12 {
                0 => case.extractor,
                1 => case.extractor.method(Method::Mc33),
                _ => case.extractor.emit(Emit::Atomic),
            };
            squeezed(&extractor, &case.volume)
                < 12 * on_cpu(&extractor, &case.volume).triangles().len() as u64
        })
    });
    assert!(cut.count() > 8, "the meshes were small enough to be made at once");
}

#[test]
#[ignore = "needs CUDA"]
fn fields_give_the_same_mesh_in_slabs() {
    for field in fields() {
        squeezed(&Extractor::new(0.5).closed(true), &*field);
        squeezed(&Extractor::new(0.5).normals(Normals::Face).method(Method::Mc33), &*field);
        squeezed(&Extractor::new(0.5).emit(Emit::Atomic), &*field);
    }
}

#[test]
#[ignore = "needs CUDA"]
fn a_mesh_that_cannot_stay_on_the_device_gives_its_size_and_the_next_call_works() {
    let gpu = gpu();
    let samples = checkerboard(16);
    gpu.set_memory_limit(150_000);
    let extractor = Extractor::new(0.5).gpu(&gpu);
    let outcome = extractor.extract_on_device(&samples);
    let Err(Error::OutOfMemory { bytes, .. }) = outcome else { panic!("{outcome:?}") };
    let mesh = checked(&gpu, &extractor, &samples);
    let least = 24 * mesh.vertices().len() + 12 * mesh.triangles().len();
    assert!((least..least + 1024).contains(&(bytes as usize)));
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_a_volume_larger_than_the_free_memory_goes_through_in_slabs() {
    set(c"memory", 150_000);
    let gpu: Gpu = gpu();
    let samples = ball(48, 20.0);
    assert!(matches!(gpu.upload(&samples), Err(Error::OutOfMemory { .. })));
    let (_, counters) = counted(|| checked(&gpu, &Extractor::new(0), &samples));
    assert!(counters["kernels"]["count"]["launches"].as_u64().unwrap() > 3);
}
