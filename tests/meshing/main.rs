//! The promises about the mesh, checked on every back end.

mod buffers;
mod cases;
mod contours;
mod equal_bytes;
mod fields;
mod geometry;
mod levels;
mod limits;
mod methods;
mod particles;
#[path = "../support/mod.rs"]
mod support;
mod trilinear;
mod views;

use quickmarch::{Backend, Error, Extractor, InstructionSet, Mesh, Source};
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

/// The same, once `cuda` has given those bytes too, and `gl` the same surface, if they have the
/// method and can read the source.
#[track_caller]
fn extract(extractor: &Extractor, source: &dyn Source) -> Mesh {
    let mesh = extract_on_host(extractor, source);
    if has_cuda() {
        let cuda = extractor.clone().backend(Backend::Cuda);
        match cuda.extract(source) {
            Err(Error::Invalid(why)) if why.contains("a closure") => {}
            Err(Error::Unavailable(why)) if why.ends_with("; cpu has it") => {}
            ours => assert_same_bytes(&ours.unwrap(), &mesh, &format!("{cuda:?}")),
        }
    }
    if std::env::var_os("QUICKMARCH_TEST_GL").is_some() {
        // It fails if OpenGL is missing, or reports any error.
        let gl = extractor.clone().backend(Backend::Gl);
        match gl.extract(source) {
            Err(Error::Invalid(why)) if why.contains("a closure") => {}
            Err(Error::Unavailable(why)) if why.contains("lacks the method") => {}
            ours => assert_same_surface(&ours.unwrap(), &mesh, &format!("{gl:?}")),
        }
    }
    mesh
}

/// Without this, the tests in `tests/cuda` show as skipped.
fn has_cuda() -> bool {
    cfg!(feature = "cuda") && std::env::var_os("QUICKMARCH_TEST_CUDA").is_some()
}
