//! Meshing into the caller's buffer objects.

use quickmarch::{
    Emit, Error, Extractor, Normals, Result, Size, Source,
    gl::{Context, GlBuffers},
};

use crate::{
    assert_same_soup,
    driver::{COPY_READ_BUFFER, Driver, Pointer, call},
    field, reference,
    spy::seen,
    support::{assert_same_surface, ball},
};

const UNTOUCHED: [u32; 3] = [0xABAB_ABAB; 3];

pub fn into(
    gl: &Context,
    extractor: &Extractor,
    source: &dyn Source,
    to: GlBuffers,
) -> Result<Size> {
    // SAFETY: the buffers are the test's, and nothing else uses them.
    unsafe { gl.extract_into(extractor, source, to) }
}

#[test]
#[ignore = "needs OpenGL"]
fn the_mesh_is_written_in_place_and_only_its_totals_come_back() {
    let driver = Driver::start();
    let volume = ball(40, 17.3);
    let gl = driver.watched(None);
    let uploaded = gl.upload(&volume).unwrap();
    for emit in [Emit::Indexed, Emit::Atomic] {
        for normals in [Normals::Gradient, Normals::Face, Normals::None] {
            let extractor = Extractor::new(0).emit(emit).normals(normals);
            let expected = reference(&extractor, &volume);
            let vertices = expected.vertices().len();
            let triangles = expected.triangles().len();
            let buffers = driver.buffers(vertices + 1, normals != Normals::None, triangles + 1);

            let before = seen();
            let size = into(&gl, &extractor, &uploaded, buffers).unwrap();
            let after = seen();
            assert_eq!((after.reads - before.reads, after.bytes_read - before.bytes_read), (1, 16));
            assert!(after.bytes_written - before.bytes_written < 8192, "the samples went up again");
            // For vertex attributes, and for indices.
            assert_eq!(after.last_barrier & 3, 3);

            let compare = if emit == Emit::Atomic { assert_same_soup } else { assert_same_surface };
            compare(&driver.mesh(buffers, size), &expected, &format!("{extractor:?}"));
            assert_eq!(driver.read(buffers.positions, vertices + 1).pop(), Some(UNTOUCHED));
            assert_eq!(driver.read(buffers.triangles, triangles + 1).pop(), Some(UNTOUCHED));
        }
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn a_buffer_one_item_too_small_gives_the_size_and_is_left_alone() {
    let driver = Driver::start();
    let volume = ball(20, 8.3);
    let extractor = Extractor::new(0);
    let expected = reference(&extractor, &volume);
    let vertices = expected.vertices().len();
    let triangles = expected.triangles().len();
    // At once, and in slabs.
    for limits in [None, Some([12_000, 100])] {
        let gl = driver.watched(limits);
        let exact = driver.buffers(vertices, true, triangles);
        for short in [
            GlBuffers { positions: driver.buffer(vertices - 1), ..exact },
            GlBuffers { normals: Some(driver.buffer(vertices - 1)), ..exact },
            GlBuffers { triangles: driver.buffer(triangles - 1), ..exact },
        ] {
            let outcome = into(&gl, &extractor, &volume, short);
            let Err(Error::TooSmall { needed, .. }) = outcome else { panic!("{outcome:?}") };
            assert_eq!((needed.vertices, needed.triangles), (vertices, triangles));
            for name in [short.positions, short.normals.unwrap(), short.triangles] {
                assert_eq!(driver.read::<u32>(name, vertices - 1), vec![UNTOUCHED; vertices - 1]);
            }
        }
        let size = into(&gl, &extractor, &volume, exact).unwrap();
        assert_same_surface(&driver.mesh(exact, size), &expected, "exact room");
        assert_eq!(
            into(&gl, &extractor.clone().level(1e6), &volume, exact).unwrap(),
            Size::default()
        );
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn buffers_that_cannot_be_written_are_refused() {
    let driver = Driver::start();
    let volume = ball(6, 2.0);
    let gl = driver.watched(None);
    let good = driver.buffers(999, true, 999);
    let mapped = driver.buffer(999);
    call!(glMapBufferRange(COPY_READ_BUFFER => u32, 0 => usize, 12 => usize, 1 => u32) -> Pointer);
    for (buffers, words) in [
        (GlBuffers { positions: 0, ..good }, "not a buffer object"),
        (GlBuffers { triangles: 12_345, ..good }, "triangles, 12345, is not a buffer object"),
        (GlBuffers { normals: None, ..good }, "no place for normals"),
        (GlBuffers { normals: Some(good.positions), ..good }, "a buffer object each"),
        (GlBuffers { positions: mapped, ..good }, "is mapped"),
    ] {
        let error = into(&gl, &Extractor::new(0), &volume, buffers).unwrap_err();
        assert!(matches!(&error, Error::Invalid(why) if why.contains(words)), "{error}");
    }
    assert!(into(&gl, &Extractor::new(0), &volume, good).unwrap().triangles > 0);
}

#[test]
#[ignore = "needs OpenGL"]
fn a_thousand_meshes_leak_nothing() {
    let driver = Driver::start();
    let gl = driver.watched(None);
    let buffers = driver.buffers(2000, true, 4000);
    let volume = ball(12, 5.0);
    let ripple = field("sphere(0.5 + t)", 12);
    let mut alive = Vec::new();
    for frame in 0..500 {
        let level = f64::from(frame % 50) / 200.0;
        let uploaded = gl.upload(&volume).unwrap();
        for source in [&uploaded as &dyn Source, &ripple] {
            assert!(into(&gl, &Extractor::new(level), source, buffers).unwrap().triangles > 0);
        }
        alive.push((seen().buffers, seen().programs));
    }
    assert!(alive.iter().all(|&objects| objects == alive[0]), "{alive:?}");
    drop(gl);
    assert_eq!((seen().buffers, seen().programs), (0, 0));
}
