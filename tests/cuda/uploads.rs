//! Samples on their way to the device, and the kernels that read them there.

use quickmarch::{Extractor, Method, Normals, Volume};

use crate::{
    assert_same, checked, gpu,
    nvidia::counted,
    on_cpu,
    support::{ball, random::with_case, volume},
};

#[test]
#[ignore = "needs CUDA"]
fn an_array_may_be_overwritten_as_soon_as_its_upload_returns() {
    let mut samples = Vec::from_iter((0..1000).map(|n| (n * 7 % 11) as f32));
    let extractor = Extractor::new(5);
    let expected = on_cpu(&extractor, &Volume::new(&samples, [10; 3]).unwrap());
    let uploaded = gpu().upload(&Volume::new(&samples, [10; 3]).unwrap()).unwrap();
    samples.fill(0.0);
    assert_same(&extractor.extract(&uploaded).unwrap(), &expected, "overwritten");
    std::hint::black_box(samples);
}

#[test]
#[ignore = "needs CUDA"]
fn a_volume_or_a_mesh_may_be_dropped_while_work_on_it_is_queued() {
    let uploaded = gpu().upload(&ball(12, 4.0)).unwrap();
    let mesh = Extractor::new(0).extract_on_device(&uploaded).unwrap();
    drop(uploaded);
    assert_eq!(mesh.download().unwrap(), on_cpu(&Extractor::new(0), &ball(12, 4.0)));
    let unread = Extractor::new(0).gpu(&gpu()).extract_on_device(&ball(12, 4.0));
    drop(unread.unwrap());
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_each_chunk_is_classified_while_the_next_is_copied() {
    // A little more than two chunks, with a surface across the ends of both.
    let samples = volume([101, 103, 103], |[i, j, k]| f64::from(i == 50 && (j + k) % 9 < 4));
    let gpu = gpu();
    let waits = || {
        let (_, counters) = counted(|| checked(&gpu, &Extractor::new(0.5), &samples));
        assert_eq!(counters["kernels"]["classify_64"]["launches"], 3);
        counters["event_waits"].as_u64().unwrap()
    };
    // If another test waits for the whole device meanwhile, nothing is left to wait for here.
    assert_eq!(std::iter::repeat_with(waits).take(20).find(|&count| count > 0), Some(1));
}

#[test]
#[ignore = "needs CUDA"]
fn a_block_keeps_the_right_slices_as_it_moves_through_a_column() {
    let gpu = gpu();
    for seed in 300..313 {
        with_case(seed, [5, 11, 260], |case| drop(checked(&gpu, &case.extractor, &case.volume)));
    }
    // Rows longer than a tile, and stretches of a column with no surface.
    let layers = volume([300, 20, 90], |[i, j, k]| {
        let bump = ((i * 7 + j * 3 + k * 5) % 13) as f32;
        if k % 23 < 3 && i % 60 < 17 && j % 7 < 3 { bump } else { bump / 20.0 }
    });
    checked(&gpu, &Extractor::new(4.5).closed(true), &layers);
    checked(&gpu, &Extractor::new(4.5).method(Method::Mc33).normals(Normals::None), &layers);
}
