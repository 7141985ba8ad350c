//! Threads, and contexts that are someone else's.

use std::{
    ffi::{CStr, c_char},
    panic::{RefUnwindSafe, UnwindSafe},
    ptr::null,
};

use quickmarch::{Backend, Error, Extractor, Kernel, Normals, Source, gl::Context};

use crate::{
    buffers::into,
    driver::{Driver, Pointer, call, find},
    field, reference, spray,
    support::{assert_same_surface, ball},
};

#[test]
#[ignore = "needs OpenGL"]
fn any_thread_can_mesh_and_keeps_the_context_that_is_current_there() {
    let volume = ball(20, 8.0);
    let shared = Context::headless().unwrap();
    let uploaded = shared.upload(&volume).unwrap();
    let work = |level: u32| {
        let driver = Driver::start();
        let extractor = Extractor::new(level);
        let expected = reference(&extractor, &volume);
        for _ in 0..10 {
            let by_name = extractor.clone().backend(Backend::Gl).extract(&volume);
            for mesh in
                [by_name, shared.extract(&extractor, &uploaded), extractor.extract(&uploaded)]
            {
                assert_same_surface(&mesh.unwrap(), &expected, "on a thread");
            }
            assert_eq!(call!(eglGetCurrentContext() -> Pointer), driver.context);
        }
    };
    std::thread::scope(|scope| {
        for level in [0, 10, 20] {
            scope.spawn(move || work(level));
        }
    });
}

/// The program, each target's buffer, and each binding point's buffer, start and size.
fn bindings() -> Vec<i64> {
    let plain = [0x8B8D, 0x90D3, 0x8A28, 0x8F36, 0x8F37].map(|name| {
        let mut value = -1;
        call!(glGetInteger64v(name => u32, &mut value => *mut i64));
        value
    });
    let points = (0x90D3..=0x90D5).chain(0x8A28..=0x8A2A).flat_map(|name| {
        (0..8).map(move |index| {
            let mut value = -1;
            call!(glGetInteger64i_v(name => u32, index => u32, &mut value => *mut i64));
            value
        })
    });
    plain.into_iter().chain(points).collect()
}

#[test]
#[ignore = "needs OpenGL"]
fn what_the_caller_has_bound_is_put_back() {
    const STORAGE: u32 = 0x90D2;
    const UNIFORM: u32 = 0x8A11;
    let driver = Driver::start();
    let volume = ball(8, 3.0);
    let gl = driver.watched(None);
    let buffers = driver.buffers(5000, true, 9000);
    let source = c"#version 430\nlayout(local_size_x = 1) in; void main() {}".as_ptr();
    let program = call!(glCreateShaderProgramv(0x91B9 => u32, 1 => i32, &source => *const *const c_char) -> u32);
    call!(glUseProgram(program => u32));
    // Ranges, a whole buffer, and points with nothing.
    for (target, index) in [(STORAGE, 0), (STORAGE, 4), (STORAGE, 7), (UNIFORM, 0), (UNIFORM, 1)] {
        let name = driver.buffer(100);
        call!(glBindBufferRange(target => u32, index => u32, name => u32, 256 => isize, 64 => isize));
    }
    let whole = driver.buffer(100);
    call!(glBindBufferBase(STORAGE => u32, 1 => u32, whole => u32));
    for target in [STORAGE, UNIFORM, 0x8F37, 0x8F36] {
        let name = driver.buffer(1);
        call!(glBindBuffer(target => u32, name => u32));
    }

    let before = bindings();
    let uploaded = gl.upload(&volume).unwrap();
    for source in [&uploaded as &dyn Source, &spray(Kernel::Metaball, 2, 1.0), &field("2 * x", 5)] {
        let extractor = Extractor::new(1).normals(Normals::Face);
        assert!(into(&gl, &extractor, source, buffers).unwrap().triangles > 0);
        assert!(!gl.extract(&extractor, source).unwrap().is_empty());
        assert_eq!(bindings(), before);
    }
    drop((uploaded, gl));
    assert_eq!(bindings(), before);
}

#[test]
#[ignore = "needs OpenGL"]
fn an_error_that_the_caller_has_left_is_seen_by_the_test_and_fails_no_call() {
    let driver = Driver::start();
    call!(glUseProgram(12_345 => u32));
    assert_eq!(driver.take_errors().len(), 1);
    assert!(!driver.watched(None).extract(&Extractor::new(0), &ball(6, 2.0)).unwrap().is_empty());
}

#[test]
#[ignore = "needs OpenGL"]
fn an_error_of_the_driver_fails_the_call() {
    extern "system" fn refuse(_: u32, _: u32, _: u32) {
        call!(glDispatchCompute(u32::MAX => u32, 1 => u32, 1 => u32));
    }
    let driver = Driver::start();
    let loader =
        |name: &CStr| if name == c"glDispatchCompute" { refuse as Pointer } else { find(name) };
    // SAFETY: the functions are the context's or pass on to them, and it stays current.
    let gl = unsafe { Context::from_current(loader) }.unwrap();
    let error = gl.extract(&Extractor::new(0), &ball(6, 2.0)).unwrap_err();
    assert!(matches!(error, Error::Device { code: 0x501, .. }), "{error}");
    assert!(!driver.take_errors().is_empty());
}

#[test]
fn a_context_that_is_too_old_or_absent_is_unavailable() {
    extern "system" fn old(name: u32) -> *const c_char {
        if name == 0x1F02 { c"4.1 Metal - 88" } else { c"Old GPU" }.as_ptr()
    }
    extern "system" fn embedded(_: u32) -> *const c_char {
        c"OpenGL ES 3.2".as_ptr()
    }
    extern "system" fn absent(_: u32) -> *const c_char {
        null()
    }
    for (get_string, words) in [
        (old as Pointer, "Old GPU has OpenGL 4.1"),
        (embedded as Pointer, "the context is OpenGL ES 3.2"),
        (absent as Pointer, "no OpenGL context is current"),
        (null(), "lacks glGetString"),
    ] {
        let loader = |name: &CStr| if name == c"glGetString" { get_string } else { null() };
        // SAFETY: the one function has the right signature.
        let error = unsafe { Context::from_current(loader) }.unwrap_err();
        assert!(matches!(&error, Error::Unavailable(why) if why.contains(words)), "{error}");
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn samples_stay_with_their_context_and_their_back_end() {
    let driver = Driver::start();
    let extractor = Extractor::new(0);
    let own = driver.watched(None);
    let headless = Context::headless().unwrap();
    let uploaded = headless.upload(&ball(6, 2.0)).unwrap();
    let on = |backend| extractor.clone().backend(backend);
    for (outcome, words) in [
        (own.extract(&extractor, &uploaded), "another context"),
        (on(Backend::Cpu).extract(&uploaded), "gl can"),
        (headless.extract(&on(Backend::Cpu), &uploaded), "gl can"),
    ] {
        assert!(matches!(&outcome, Err(Error::Invalid(why)) if why.contains(words)), "{outcome:?}");
    }
    assert_eq!(extractor.choose(&uploaded).unwrap().backend(), Backend::Gl);
}

#[test]
#[ignore = "needs OpenGL"]
fn a_driver_that_lacks_any_one_function_is_unavailable() {
    let _driver = Driver::start();
    let mut names = Vec::new();
    let listing = |name: &CStr| {
        names.push(name.to_owned());
        find(name)
    };
    // SAFETY: the functions are the context's, and it stays current.
    unsafe { Context::from_current(listing) }.unwrap();
    assert!(names.contains(&c"glDispatchCompute".into()), "{names:?}");
    for lacking in names {
        // Some drivers on Windows give a small number or -1 in place of null.
        for absent in [0, 2, usize::MAX] {
            let loader =
                |name: &CStr| if name == &*lacking { absent as Pointer } else { find(name) };
            // SAFETY: as above.
            let error = unsafe { Context::from_current(loader) }.unwrap_err();
            let words = format!("lacks {}", lacking.to_str().unwrap());
            assert!(matches!(&error, Error::Unavailable(why) if why.ends_with(&words)), "{error}");
        }
    }
}

#[test]
fn a_context_and_its_volumes_can_go_to_any_thread_and_across_a_panic() {
    fn has_auto_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_auto_traits::<Context>();
    has_auto_traits::<quickmarch::gl::GlVolume>();
}
