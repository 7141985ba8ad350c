//! Particle files are read right, or refused with the cause.
#![cfg(feature = "io")]

mod binary;
mod columns;
mod frames;

use std::{io::Write, path::PathBuf};

use quickmarch::{
    Error, Particles,
    io::{ParticleFile, read_particles},
};

/// What every sample file holds.
const POSITIONS: [[f32; 3]; 3] = [[0.5, -1.25, 2.0], [3.0, 4.5, -0.75], [10.0, 0.0, 1.5]];
const RADII: [f32; 3] = [0.25, 0.5, 2.0];

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<ParticleFile, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    read_particles(&path).map_err(|error| {
        assert!(matches!(error, Error::Format { .. }) && error.to_string().contains(name));
        error.to_string()
    })
}

#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, format: &str, has_radii: bool) -> Vec<String> {
    let shown = bytes.as_ref().escape_ascii().to_string();
    let file = read("frame.dat", bytes).unwrap_or_else(|why| panic!("{why}: {shown}"));
    assert_eq!((file.format, &file.positions[..]), (format, &POSITIONS[..]), "{shown}");
    assert_eq!(file.radii, has_radii.then(|| RADII.to_vec()), "{shown}");
    file.warnings
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, cause: &str) {
    let result = read("frame.dat", bytes);
    assert!(result.as_ref().is_err_and(|why| why.contains(cause)), "not '{cause}': {result:?}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn samples() -> Vec<(Vec<u8>, &'static str, bool)> {
    let text = columns::SAMPLES.map(|(text, has_radii)| (text.into(), "text", has_radii));
    let framed = frames::SAMPLES.map(|(text, format)| (text.into(), format, true));
    binary::samples(POSITIONS).into_iter().chain(text).chain(framed).collect()
}

#[test]
fn every_format_is_known_by_its_content_gzipped_or_not() {
    for (bytes, format, has_radii) in samples() {
        assert_reads(&bytes, format, has_radii);
        assert_reads(gzip(&bytes), format, has_radii);
    }
}

#[test]
fn a_file_that_holds_no_particles_is_told_apart() {
    assert_refused("", "empty");
    assert_refused(gzip(b" \n"), "empty");
    assert_refused(&gzip(b"1 2 3\n4 5 6\n")[..15], "gzip data is damaged");
    assert_refused(gzip(b"\x7fNSJb[+\x0bfileversion"), "JSON kind");
    assert_refused("<?xml version='1.0'?>", "not one of VTK's");
    assert_refused(
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS",
        "not particles",
    );
    assert!(read("frame.VTK.gz", gzip(b"1 2 3")).unwrap_err().contains("no legacy VTK"));
    assert!(matches!(read_particles(std::env::temp_dir()), Err(Error::Io { .. })));
}

#[test]
fn no_damage_makes_a_reader_panic_or_return_what_is_not_finite() {
    let mut random = fastrand::Rng::with_seed(3);
    let pieces: [&[u8]; 9] = [
        b"\"",
        b"\n",
        b",",
        b"\xa0",
        b"\xff\xff\xff\xff",
        b"99999999999999999",
        b"nan",
        b"#",
        b"0",
    ];
    for (sample, ..) in samples() {
        for _ in 0..100 {
            let mut bytes = sample.clone();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..=bytes.len());
                let end = bytes.len().min(at + random.usize(..4));
                match random.u8(..8) {
                    0 => bytes.truncate(at),
                    1..4 => bytes[at..end].fill_with(|| random.u8(..)),
                    _ => drop(bytes.splice(at..end, random.choice(pieces).unwrap().to_vec())),
                }
            }
            if let Ok(file) = read("frame.dat", bytes) {
                assert!(file.positions.as_flattened().iter().all(|x| x.is_finite()));
                assert!(file.radii.is_none_or(|radii| radii.len() == file.positions.len()));
            }
        }
    }
}

#[test]
#[ignore = "needs the real frames in QUICKMARCH_DATA"]
fn real_frames_have_their_counts_and_about_their_radius() {
    let folder = PathBuf::from(std::env::var_os("QUICKMARCH_DATA").unwrap()).join("particles");
    for (name, count) in [
        ("bunny_frame_14_7705_particles.vtk", 7706),
        ("double_dam_break_frame_26_4732_particles.vtk", 4732),
        ("dam_break_frame_23_24389_particles.bgeo", 24389),
    ] {
        let file = read_particles(folder.join(name)).unwrap();
        assert_eq!((file.positions.len(), file.radii, file.warnings), (count, None, vec![]));
        let radius = Particles::new(file.positions).estimate_radius().unwrap();
        // The radius is 0.025, and in a splash the nearest neighbour is closer than at rest.
        assert!((0.018..0.026).contains(&radius), "{name}: {radius}");
    }
}
