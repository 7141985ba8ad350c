//! Living beside other threads and other libraries.

use std::ptr::null_mut;

use quickmarch::{Emit, Extractor};

use crate::{
    checked, gpu,
    nvidia::{cu, sys::CUcontext},
    support::ball,
};

fn current() -> CUcontext {
    let mut context = null_mut();
    cu!(cuCtxGetCurrent(&mut context));
    context
}

#[test]
#[ignore = "needs CUDA"]
fn two_threads_get_right_meshes_from_their_own_gpus_and_from_one() {
    let shared = gpu();
    std::thread::scope(|scope| {
        for (side, emit) in [(20, Emit::Indexed), (21, Emit::Indexed), (13, Emit::Atomic)] {
            let shared = &shared;
            scope.spawn(move || {
                for gpu in [&gpu(), shared] {
                    for level in 0..12 {
                        checked(gpu, &Extractor::new(level).emit(emit), &ball(side, 6.0));
                    }
                }
            });
        }
    });
}

#[test]
#[ignore = "needs CUDA"]
fn whatever_context_was_current_stays_so() {
    let work = || {
        let gpu = gpu();
        let before = current();
        let uploaded = gpu.upload(&ball(12, 4.0)).unwrap();
        let mesh = Extractor::new(0).extract_on_device(&uploaded).unwrap();
        assert_eq!(current(), before);
        assert_eq!(mesh.download().unwrap(), checked(&gpu, &Extractor::new(0), &ball(12, 4.0)));
    };
    work();
    assert!(current().is_null());

    let mut theirs = null_mut();
    let mut address = 0;
    let mut word = 0u32;
    cu!(cuCtxCreate_v2(&mut theirs, 0, 0));
    cu!(cuMemAlloc_v2(&mut address, 4));
    cu!(cuMemsetD8_v2(address, 7, 4));
    work();
    assert_eq!(current(), theirs);
    cu!(cuMemcpyDtoH_v2((&raw mut word).cast(), address, 4));
    assert_eq!(word, 0x0707_0707);
    cu!(cuMemFree_v2(address));
    cu!(cuCtxDestroy_v2(theirs));
    assert!(current().is_null());
}
