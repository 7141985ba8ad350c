//! What holds whatever the format: how one is known, and what a broken file gets.

use quickmarch::io::read_volume;

use super::{nifti::Nifti, npy::npy, *};

/// Files of each format that claim `dims` bytes and hold `data`, plain and compressed.
pub fn files([x, y, z]: [i64; 3], data: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let nrrd = |encoding: &str, data: &[u8]| {
        let header = format!(
            "NRRD0004\ntype: uint8\ndimension: 3\nsizes: {x} {y} {z}\nencoding: {encoding}\n\n"
        );
        [header.as_bytes(), data].concat()
    };
    let nifti = Nifti::new(&[x, y, z]).with(data);
    vec![
        ("a.npy", npy("'|u1'", true, &format!("({x}, {y}, {z})"), data)),
        ("a.nrrd", nrrd("raw", data)),
        ("a.nrrd", nrrd("gzip", &gzip(data))),
        ("a.nrrd", nrrd("bzip2", &bzip2(data))),
        ("a.nii.gz", gzip(&nifti)),
        ("a.nii", nifti),
    ]
}

#[test]
fn content_counts_before_the_name() {
    for (_, bytes) in files([2, 3, 4], &ramp(24)) {
        for name in ["a", "A.NII", "a.npy.gz", "a.img", "a.stl", "a_1x1x1_u8.raw"] {
            assert_holds(read(name, &bytes), 0..24);
        }
    }
}

#[test]
fn a_file_with_a_header_refuses_raw_options_and_frames_that_it_lacks() {
    for (name, bytes) in files([2, 3, 4], &ramp(24)) {
        assert_bad_call(
            read_with(ReadOptions::new().dims([2, 3, 4]), name, &bytes),
            "raw files only",
        );
        assert_bad_call(read_with(frame(1), name, &bytes), "no frame 1");
    }
}

#[test]
fn a_file_large_enough_to_be_mapped_or_decoded_in_place_is_read_right() {
    let data = ramp(129 * 128 * 65);
    for (name, bytes) in files([129, 128, 65], &data) {
        assert_holds(read(name, bytes), data.iter().copied());
    }
    let twice = [noise(data.len()), data.clone()].concat();
    for bytes in [gzip(&twice), twice] {
        assert_holds(read_with(frame(1), "a_129x128x65_u8.raw", bytes), data.iter().copied());
    }
}

#[test]
#[cfg(unix)]
fn a_pipe_is_read_like_a_file() {
    use std::os::fd::AsRawFd;
    let data = noise(60 * 60 * 60);
    for (_, bytes) in files([60; 3], &data) {
        let (reader, mut writer) = std::io::pipe().unwrap();
        std::thread::spawn(move || writer.write_all(&bytes));
        let path = format!("/dev/fd/{}", reader.as_raw_fd());
        assert_holds(ReadOptions::new().read(path), data.iter().copied());
    }
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    let folder = Folder::new();
    for (name, bytes) in files([2, 3, 4], &ramp(24)) {
        for len in 0..bytes.len() {
            let words = if len + 10 > bytes.len() { "truncated" } else { name };
            assert_bad_file(folder.read(name, &bytes[..len]), words);
        }
    }
}

#[test]
fn a_wrong_checksum_is_found_beyond_the_wanted_frame() {
    let mut bytes = gzip(&Nifti::new(&[2, 2, 2, 30000]).with(&noise(240_000)));
    let checksum = bytes.len() - 8;
    bytes[checksum] ^= 1;
    assert_bad_file(read("a.nii.gz", bytes), "checksum");
}

#[test]
fn a_claim_of_terabytes_is_refused_without_being_allocated() {
    for (name, bytes) in files([30000; 3], &ramp(24)) {
        assert_bad_file(read(name, bytes), "need 27000000000000 bytes, but the file holds");
    }
}

#[test]
fn surplus_data_warns_unless_the_samples_are_surely_scrambled() {
    for (name, bytes) in files([3, 4, 5], &ramp(3 * 4 * 6)) {
        let file = assert_warns(read(name, bytes), "need 60 bytes, but the file holds 72");
        assert_eq!(file.volume.value([2, 3, 4]), Some(59.0));
    }
    for (name, bytes) in files([3, 4, 5], &ramp(4 * 4 * 5)) {
        assert_bad_file(read(name, bytes), "sizes are wrong");
    }
}

#[test]
fn what_is_no_volume_file_is_named_for_what_it_is() {
    let folder = Folder::new();
    assert_bad_file(ReadOptions::new().read(folder.path("")), "folder");
    let error = read_volume(folder.path("gone.nii")).unwrap_err();
    assert!(matches!(&error, Error::Io { path, .. } if path.ends_with("gone.nii")), "{error:?}");
    for (name, bytes, words) in [
        ("a.raw", &b""[..], "the file is empty"),
        ("a.nii.gz", &gzip(b""), "the file is empty"),
        ("a.nrrd", b"ply\nformat ascii 1.0\n", "a mesh"),
        ("a.STL", &[0; 84], "a mesh"),
        ("a.nii.gz", b"<!doctype html>", "web page"),
        ("a.txt", b"hello", "the format is unknown"),
        ("a.nii", b"hello", "the name says NIfTI"),
        ("a.NHDR", b"hello", "the name says NRRD"),
        ("a.npy", b"hello", "the name says NumPy"),
    ] {
        assert_bad_file(folder.read(name, bytes), words);
    }
}

#[test]
fn no_mutation_of_a_file_panics() {
    const WORDS: [&str; 12] = [
        "0",
        "-1",
        "nan",
        "1e308",
        "2147483647",
        "18446744073709551615",
        "\n",
        "\u{e9}",
        "(",
        "\"",
        " ",
        "%",
    ];
    let folder = Folder::new();
    folder.write("s0", ramp(4));
    folder.write("s1", ramp(4));
    folder.write("a.img", ramp(8));
    let mut seeds = files([2, 3, 4], &ramp(24));
    seeds.extend(nifti::cube().flavours().map(|header| ("a.hdr", header.with(&ramp(8)))));
    for (fields, data) in [
        (
            "encoding: ascii\nspace: LPS\nspace directions: (1,0,0) (0,1,0) (0,0,1)\nspace origin: (1,2,3)",
            &b"0 1 2 3 4 5 6 7"[..],
        ),
        (
            "encoding: hex\nspacings: 1 2 3\naxis mins: 1 2 3\ncenters: cell node cell\nunits: \"a\" \"a\" \"a\"",
            b"0001020304050607",
        ),
        ("encoding: gzip\nkinds: space space space\nline skip: 0\nbyte skip: -1", &gzip(&ramp(9))),
        ("encoding: raw\nbyte skip: 0\ndata file: s%01d 0 1 1 2", b""),
        ("encoding: raw\ndata file: LIST 3\ns0\ns1", b""),
    ] {
        seeds.push(("a.nrrd", nrrd::cube(fields, data)));
    }

    let mut rng = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for (name, seed) in seeds.iter().cycle().take(15_000) {
        let mut bytes = seed.clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            match rng.u8(..4) {
                0 => bytes[at] = rng.u8(..),
                1 => bytes[at..].iter_mut().take(rng.usize(1..9)).for_each(|byte| *byte ^= 0xff),
                2 => _ = bytes.remove(at),
                _ => {
                    let at = (at..bytes.len()).find(|&n| bytes[n].is_ascii_digit()).unwrap_or(at);
                    bytes.splice(at..=at, WORDS[rng.usize(..WORDS.len())].bytes());
                }
            }
        }
        match folder.read(name, &bytes) {
            Ok(file) => accepted += usize::from(!values(&file.volume).is_empty()),
            Err(error) => {
                assert!(matches!(error, Error::Format { .. } | Error::Io { .. }), "{error:?}")
            }
        }
    }
    assert!(accepted > 500, "only {accepted} mutations reached the samples");
}
