//! Unindexed triangles, placed by an atomic counter.

use quickmarch::{Emit, Extractor, Normals};

use crate::{checked, checkerboard, fields, gpu, nvidia::counted, support::random::with_case};

#[test]
#[ignore = "needs CUDA"]
fn every_type_layout_and_option_gives_the_cpus_triangles() {
    let gpu = gpu();
    let shapes = [[33, 9, 5], [3, 18, 10], [131, 3, 3], [260, 2, 2]];
    let meshes = (0..96).map(|seed| {
        with_case(seed, shapes[seed as usize / 12 % 4], |case| {
            checked(&gpu, &case.extractor.emit(Emit::Atomic), &case.volume)
        })
    });
    assert!(meshes.filter(|mesh| !mesh.is_empty()).count() > 70);
}

#[test]
#[ignore = "needs CUDA"]
fn every_field_gives_the_cpus_triangles() {
    let gpu = gpu();
    let atomic = Extractor::new(0.5).emit(Emit::Atomic);
    for field in fields() {
        for extractor in [atomic.clone(), atomic.clone().closed(true).normals(Normals::Face)] {
            assert!(!checked(&gpu, &extractor, &*field).is_empty());
        }
    }
}

#[test]
#[ignore = "needs CUDA"]
fn a_checkerboard_loses_no_triangle() {
    let mesh = checked(&gpu(), &Extractor::new(0.5).emit(Emit::Atomic), &checkerboard(17));
    assert_eq!(mesh.triangles().len(), 4 * 16 * 16 * 16);
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_a_first_buffer_that_is_too_small_is_grown_and_a_warp_adds_once() {
    let extractor = Extractor::new(0.5).emit(Emit::Atomic);
    let (_, counters) = counted(|| checked(&gpu(), &extractor, &checkerboard(17)));
    let pass = &counters["kernels"]["atomic_int8"];
    assert_eq!(pass["launches"], 2);
    assert_eq!(pass["atomics"], 2 * 16 * 16 * 16 / 32);
}
