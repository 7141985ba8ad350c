//! Meshing into OpenGL buffers.

use quickmarch::{
    Emit, Error, Extractor, Normals,
    cuda::{Gpu, SharedBuffers},
    gl::GlBuffers,
};

use crate::{
    assert_same,
    driver::{Driver, Pointer, call},
    gpu,
    nvidia::{Library, counted, find, set, violation},
    on_cpu,
    support::ball,
};

fn register(gpu: &Gpu, buffers: GlBuffers) -> quickmarch::Result<SharedBuffers> {
    // SAFETY: each test drops the result before its context, and leaves the buffers alone.
    unsafe {
        SharedBuffers::register(gpu, buffers.positions, buffers.normals, Some(buffers.triangles))
    }
}

#[test]
#[ignore = "needs CUDA and OpenGL"]
fn buffers_that_are_too_small_give_the_size_and_grown_ones_get_the_mesh() {
    let opengl = Driver::start();
    let samples = ball(14, 5.5);
    let gpu = Gpu::of_gl_context().unwrap();
    for emit in [Emit::Indexed, Emit::Atomic] {
        for normals in [Normals::Gradient, Normals::Face, Normals::None] {
            let extractor = Extractor::new(0).emit(emit).normals(normals);
            let has_normals = normals != Normals::None;
            let mut small = register(&gpu, opengl.buffers(9, has_normals, 9)).unwrap();
            let outcome = extractor.extract_into_shared(&samples, &mut small);
            let Err(Error::TooSmall { needed, .. }) = outcome else { panic!("{outcome:?}") };

            let buffers = opengl.buffers(needed.vertices, has_normals, needed.triangles);
            let mut grown = register(&gpu, buffers).unwrap();
            let size = extractor.extract_into_shared(&samples, &mut grown).unwrap();
            assert_same(&opengl.mesh(buffers, size), &on_cpu(&extractor, &samples), "grown");
        }
    }
}

#[test]
#[ignore = "needs CUDA and OpenGL"]
fn wrong_buffers_and_a_missing_context_are_errors() {
    assert!(matches!(Gpu::of_gl_context(), Err(Error::Unavailable(_))));
    let opengl = Driver::start();
    let gpu = Gpu::of_gl_context().unwrap();
    let good = opengl.buffers(9, false, 9);
    let why = |buffers| register(&gpu, buffers).unwrap_err().to_string();
    assert!(why(GlBuffers { triangles: 999, ..good }).contains("register OpenGL buffer 999"));
    assert!(why(GlBuffers { triangles: good.positions, ..good }).contains("of their own"));
    let without_normals = &mut register(&gpu, good).unwrap();
    let outcome = Extractor::new(0).extract_into_shared(&ball(4, 1.0), without_normals);
    assert!(matches!(outcome, Err(Error::Invalid(_))));
    opengl.take_errors();
}

#[test]
#[ignore = "needs the simulated driver and OpenGL"]
fn simulated_only_the_totals_come_back_and_a_failure_leaves_nothing_mapped() {
    let opengl = Driver::start();
    let gpu = gpu();
    let samples = ball(10, 3.5);
    let uploaded = gpu.upload(&samples).unwrap();
    let buffers = opengl.buffers(999, true, 999);
    let mut shared = register(&gpu, buffers).unwrap();
    let extractor = Extractor::new(0);
    let mut frame = || counted(|| extractor.extract_into_shared(&uploaded, &mut shared));
    frame().0.unwrap();
    for n in 1.. {
        set(c"fail", format!("any:{n}"));
        let (Ok(size), counters) = frame() else { continue };
        set(c"fail", format!("any:{}", u64::MAX));
        assert!(n > 8 && counters["failures_injected"] == 0);
        let wanted =
            [("maps", 1), ("host_waits", 1), ("bytes_to_device", 0), ("bytes_to_host", 32)];
        wanted.iter().for_each(|(name, count)| assert_eq!(counters[name], *count, "{name}"));
        assert_same(&opengl.mesh(buffers, size), &on_cpu(&extractor, &samples), "after failures");
        break;
    }
    drop(shared);
    assert_eq!(counted(|| ()).1["live"]["resources"], 0);

    set(c"gl", 0);
    assert!(Gpu::of_gl_context().unwrap_err().to_string().contains("no CUDA device owns"));
}

/// The simulator's own checks, which are here because they need an OpenGL context.
#[test]
#[ignore = "needs the simulated driver and OpenGL"]
fn simulated_mistakes_in_mapping_are_caught() {
    macro_rules! says {
        ($start:literal, $name:ident($($argument:expr => $type:ty),*)) => {{
            type Call = unsafe extern "C" fn($($type),*) -> u32;
            // SAFETY: that is its signature, and the simulator checks the handles.
            let code = unsafe { find::<Call>(stringify!($name))($($argument),*) };
            let said = violation();
            assert!(said.starts_with($start) && (code == 0) == $start.is_empty(), "{code}: {said}");
        }};
    }
    let opengl = Driver::start();
    let _library = Library::enter();
    let buffer = opengl.buffer(2);
    let mut handle = 0usize;
    let mut address = 0u64;
    let mut size = 0usize;
    says!("", cuGraphicsGLRegisterBuffer(&mut handle => *mut usize, buffer => u32, 0 => u32));
    says!("unbalanced map", cuGraphicsUnmapResources(1 => u32, &handle => *const usize, 0 => usize));
    says!("", cuGraphicsMapResources(1 => u32, &handle => *const usize, 0 => usize));
    says!("unbalanced map", cuGraphicsMapResources(1 => u32, &handle => *const usize, 0 => usize));
    says!("unbalanced map", cuGraphicsUnregisterResource(handle => usize));
    says!("", cuGraphicsResourceGetMappedPointer_v2(&mut address => *mut u64, &mut size => *mut usize, handle => usize));
    says!("out of bounds", cuMemsetD8_v2(address => u64, 1 => u8, size + 1 => usize));
    says!("", cuMemsetD8_v2(address => u64, 1 => u8, 12 => usize));
    says!("", cuGraphicsUnmapResources(1 => u32, &handle => *const usize, 0 => usize));
    says!("use after unmap", cuMemsetD8_v2(address => u64, 2 => u8, 12 => usize));
    assert_eq!(opengl.read::<u32>(buffer, 2), [[0x0101_0101; 3], [0xabab_abab; 3]]);
    says!("", cuGraphicsUnregisterResource(handle => usize));

    // Storage that can be replaced, and so put back.
    const ARRAY_BUFFER: u32 = 0x8892;
    const STATIC_DRAW: u32 = 0x88e4;
    let mut buffer = 0;
    call!(glGenBuffers(1 => i32, &mut buffer => *mut u32));
    call!(glBindBuffer(ARRAY_BUFFER => u32, buffer => u32));
    let resize = |bytes| call!(glBufferData(ARRAY_BUFFER => u32, bytes => usize, std::ptr::null() => Pointer, STATIC_DRAW => u32));
    resize(12);
    says!("", cuGraphicsGLRegisterBuffer(&mut handle => *mut usize, buffer => u32, 0 => u32));
    resize(24);
    says!("use after free", cuGraphicsUnregisterResource(handle => usize));
    resize(12);
    says!("", cuGraphicsUnregisterResource(handle => usize));
}
