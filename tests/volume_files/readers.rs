//! Volumes from `Read + Seek`. The Python tests go through the other formats.

use std::io::{Cursor, Read, Seek, SeekFrom};

use super::{any_format::files, nifti::Nifti, *};

fn from_bytes(name: impl AsRef<std::path::Path>, bytes: impl AsRef<[u8]>) -> Result<VolumeFile> {
    ReadOptions::new().read_from(Cursor::new(bytes), name)
}

#[test]
fn a_reader_is_read_from_its_position_like_a_file() {
    for dims in [[2, 3, 4], [129, 128, 9]] {
        let data = noise(dims.iter().product::<i64>() as usize);
        for (_, bytes) in files(dims, &data) {
            let mut reader = Cursor::new([b"before", &bytes[..]].concat());
            reader.set_position(6);
            let file = ReadOptions::new().read_from(&mut reader, "upload");
            assert!(assert_holds(file, data.iter().copied()).files.is_empty());
            assert_bad_file(from_bytes("upload", &bytes[..bytes.len() - 9]), "upload: ");
        }
    }
    let second = frame(1).read_from(Cursor::new(ramp(48)), "a_2x3x4_u8.raw");
    assert_holds(second, 24..48);
}

#[test]
fn the_name_of_a_reader_leads_to_no_file() {
    let folder = Folder::new();
    folder.write("a.raw", ramp(8));
    let nrrd =
        "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 2\nencoding: raw\ndata file: a.raw\n";
    let metaimage =
        "NDims = 3\nDimSize = 2 2 2\nElementType = MET_UCHAR\nElementDataFile = a.raw\n";
    for (name, header) in [("a.nhdr", nrrd), ("a.mhd", metaimage)] {
        assert_holds(folder.read(name, header), 0..8);
        assert_problem(from_bytes(folder.path(name), header), FileProblem::NeedsOtherFiles);
    }
    let header = &Nifti::new(&[2, 2, 2]).with(&[])[..348];
    folder.write("a.hdr", header);
    folder.write("a.img", ramp(400));
    assert_problem(from_bytes(folder.path("a.hdr"), header), FileProblem::NeedsOtherFiles);
    assert_problem(from_bytes(folder.path("a.img"), ramp(400)), FileProblem::NeedsOtherFiles);
}

#[test]
fn a_reader_that_fails_or_claims_too_much_is_an_error() {
    struct Broken {
        len: u64,
    }
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::ErrorKind::ConnectionReset.into())
        }
    }
    impl Seek for Broken {
        fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
            Ok(if to == SeekFrom::End(0) { self.len } else { 0 })
        }
    }
    let read = |len| ReadOptions::new().read_from(Broken { len }, "upload").unwrap_err();
    assert!(matches!(read(100), Error::Io { path, .. } if path.ends_with("upload")));
    assert!(matches!(read(u64::MAX), Error::OutOfMemory { .. }));
}
