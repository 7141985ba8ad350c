//! Samples that another thread writes to, as it can to a NumPy array or a mapped file, give an error
//! or some mesh whose indices are in range.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};

use quickmarch::{Backend, Emit, Error, Extractor, Mesh, Method, Normals, Slice, Volume};

use crate::indices;

/// Large enough for each method to share it between threads.
const DIMS: [usize; 3] = [48, 48, 120];
/// The samples that change are a column of this width, through all slices.
const WIDTH: usize = 6;
const ROUNDS: usize = 10;

/// Runs `work` on four threads, while a fifth fills a column of the volume with noise or zeros.
fn while_changing(work: impl FnOnce(&Volume<'_>) + Send) {
    let samples: Vec<_> = indices(DIMS).map(|_| AtomicI32::new(0)).collect();
    let in_column = indices(DIMS).map(|[i, j, _]| i < WIDTH && j < WIDTH);
    let column: Vec<_> = samples.iter().zip(in_column).filter(|pair| pair.1).collect();
    // SAFETY: the two types have one layout. The writer below breaks the promise of a shared slice
    // on purpose, as code in another language can.
    let shared: &[i32] =
        unsafe { std::slice::from_raw_parts(samples.as_ptr().cast(), samples.len()) };
    let volume = Volume::new(shared, DIMS).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut random = fastrand::Rng::with_seed(1);
            while !done.load(Relaxed) {
                let most = random.i32(0..6);
                column
                    .iter()
                    .for_each(|(sample, _)| sample.store(random.i32(-most..=most), Relaxed));
                std::thread::sleep(std::time::Duration::from_micros(20));
            }
        });
        let worker = scope.spawn(|| pool.install(|| work(&volume))).join();
        done.store(true, Relaxed);
        worker.unwrap();
    });
}

#[track_caller]
fn unless_changed<T>(result: Result<T, Error>) -> Option<T> {
    match result {
        Err(Error::SamplesChanged) => None,
        other => Some(other.unwrap()),
    }
}

#[track_caller]
fn assert_in_range(mesh: &Mesh, extractor: &Extractor) {
    let vertices = mesh.vertices().len();
    let beyond = mesh.triangles().as_flattened().iter().find(|&&index| index as usize >= vertices);
    assert_eq!(beyond, None, "of {vertices} vertices, by {extractor:?}");
}

fn check(extractor: &Extractor, volume: &Volume<'_>, rounds: usize) {
    for normals in [Normals::Gradient, Normals::Face].into_iter().cycle().take(rounds) {
        let extractor = extractor.clone().normals(normals);
        if let Some(mesh) = unless_changed(extractor.extract(volume)) {
            assert_in_range(&mesh, &extractor);
        }
    }
}

#[test]
fn with_each_method_and_way_to_emit() {
    use Method::*;
    while_changing(|volume| {
        let cpu = Extractor::new(0.5).backend(Backend::Cpu);
        for method in [Cubes, Mc33] {
            check(&cpu.clone().method(method), volume, 10 * ROUNDS);
            check(&cpu.clone().method(method).backend(Backend::Reference), volume, 2);
        }
        for method in [Mt5, Mt6, Ccl, Simplex, Rmt] {
            check(&cpu.clone().method(method).closed(true), volume, ROUNDS);
        }
        check(&cpu.emit(Emit::Atomic), volume, ROUNDS);
    });
}

#[test]
fn as_labels() {
    while_changing(|volume| {
        let extractor = Extractor::default().backend(Backend::Cpu);
        for _ in 0..ROUNDS {
            let meshes = unless_changed(extractor.extract_labels(volume, None)).unwrap_or_default();
            meshes.iter().for_each(|(_, mesh)| assert_in_range(mesh, &extractor));
        }
    });
}

#[test]
fn as_contours_and_for_the_automatic_level() {
    while_changing(|volume| {
        let slice = Slice::new(volume, 0, 1).unwrap();
        for _ in 0..100 * ROUNDS {
            if let Some(lines) = unless_changed(Extractor::new(0.5).contours(&slice)) {
                assert!(lines.iter().all(|line| line.points.len() >= 2));
            }
        }
        for _ in 0..ROUNDS {
            assert!(volume.otsu_level().is_none_or(|level| level.abs() < 5.0));
        }
    });
}
