//! The promises about the mesh, checked on every back end.

mod bands;
mod buffers;
mod cases;
mod changing_samples;
mod contours;
mod equal_bytes;
mod fields;
mod geometry;
mod index;
mod levels;
mod limits;
mod methods;
mod particles;
mod plans;
mod progress;
mod roots;
mod solids;
#[path = "../support/mod.rs"]
mod support;
mod trilinear;
mod views;

use quickmarch::{Backend, Extractor, InstructionSet, Mesh, Source};
use support::*;

/// The mesh, once `cpu` has given the bytes of `reference` with every instruction set.
#[track_caller]
fn extract_on_host(extractor: &Extractor, source: &dyn Source) -> Mesh {
    let mesh = extractor.clone().backend(Backend::Reference).extract(source).unwrap();
    for set in InstructionSet::available() {
        let cpu = extractor.clone().backend(Backend::Cpu).instruction_set(set);
        assert_same_bytes(&cpu.extract(source).unwrap(), &mesh, &format!("{cpu:?}"));
    }
    mesh
}

/// The same, once `cuda` has given those bytes too, and `gl` the same surface.
///
/// A GPU is left out only if the plan refuses it, and [`plans`] holds each refusal to the manual.
/// Any error after that fails the test.
#[track_caller]
fn extract(extractor: &Extractor, source: &dyn Source) -> Mesh {
    let mesh = extract_on_host(extractor, source);
    let cuda = extractor.clone().backend(Backend::Cuda);
    if has_cuda() && cuda.choose(source).is_ok() {
        assert_same_bytes(&cuda.extract(source).unwrap(), &mesh, &format!("{cuda:?}"));
    }
    let gl = extractor.clone().backend(Backend::Gl);
    if has_gl() && gl.choose(source).is_ok() {
        assert_same_surface(&gl.extract(source).unwrap(), &mesh, &format!("{gl:?}"));
    }
    mesh
}

fn has_gl() -> bool {
    cfg!(feature = "gl") && std::env::var_os("QUICKMARCH_TEST_GL").is_some()
}

/// Without this, the tests in `tests/cuda` show as skipped.
fn has_cuda() -> bool {
    cfg!(feature = "cuda") && std::env::var_os("QUICKMARCH_TEST_CUDA").is_some()
}
