//! Any call to the driver may fail.

use quickmarch::{Emit, Error, Extractor, Normals, Source};

use crate::{
    assert_same, checkerboard, fields, gpu,
    nvidia::{counted, set},
    on_cpu,
    support::{ball, volume},
};

/// Fails the first call of a kind, then the second, and so on. Returns how many there were.
fn fail_each(kind: &str, limit: u64, extractor: &Extractor, source: &dyn Source) -> usize {
    let expected = on_cpu(extractor, source);
    let survives = |n: &usize| {
        let gpu = gpu();
        gpu.set_memory_limit(limit);
        let extractor = extractor.clone().gpu(&gpu);
        set(c"fail", format!("{kind}:{n}"));
        let (outcome, counters) = counted(|| extractor.extract(source));
        set(c"fail", format!("{kind}:{}", u64::MAX));
        let context = format!("{kind}:{n} in {extractor:?}");
        match outcome {
            Ok(mesh) => assert_same(&mesh, &expected, &context),
            Err(error) => {
                let is_clear = matches!(error, Error::Device { .. } | Error::OutOfMemory { .. });
                assert!(is_clear && error.to_string().contains("CUDA"), "{context}: {error}");
                assert_same(&extractor.extract(source).unwrap(), &expected, &context);
            }
        }
        drop((extractor, gpu));
        let live = &counted(|| ()).1["live"];
        assert!(["allocations", "streams", "events"].iter().all(|it| live[it] == 0), "{live}");
        counters["failures_injected"] == 1
    };
    (1..).take_while(survives).count()
}

#[test]
#[ignore = "needs the simulated driver"]
fn each_failure_is_a_clean_error_and_the_next_call_works() {
    let plain = Extractor::new(0.5);
    let masked = plain.clone().mask(volume([6; 3], |[i, ..]| i > 0)).normals(Normals::Face);
    assert!(fail_each("alloc", u64::MAX, &masked, &ball(6, 2.0)) >= 3);
    assert!(fail_each("launch", u64::MAX, &masked, &ball(6, 2.0)) >= 10);
    assert!(fail_each("any", u64::MAX, &masked, &ball(6, 2.0)) >= 20);
    assert!(fail_each("any", u64::MAX, &plain.clone().emit(Emit::Atomic), &checkerboard(7)) >= 12);
    assert!(fail_each("any", 24_000, &plain, &checkerboard(7)) >= 30);
}

#[test]
#[ignore = "needs the simulated driver"]
fn so_it_is_for_formulas_and_particles() {
    for field in &fields()[..2] {
        assert!(fail_each("any", u64::MAX, &Extractor::new(1.2), &**field) >= 10);
    }
}
