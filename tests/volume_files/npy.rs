use super::*;

fn with_header(version: u8, header: &str, data: &[u8]) -> Vec<u8> {
    let len = (header.len() as u32).to_le_bytes();
    let len = &len[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], len, header.as_bytes(), data].concat()
}

pub fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}  \n");
    with_header(1, &header, data)
}

#[test]
fn x_is_axis_0_in_either_memory_order() {
    for (fortran, at) in [(false, 30 + 2 * 6 + 3), (true, 1 + 2 * 4 + 3 * 20)] {
        let volume = read("a.npy", npy("'|u1'", fortran, "(4, 5, 6)", &ramp(120))).unwrap().volume;
        assert_eq!(volume.dims(), [4, 5, 6]);
        assert_eq!(volume.value([1, 2, 3]), Some(at.into()));
    }
}

#[test]
fn every_type_is_read_in_both_byte_orders() {
    use SampleType::*;
    let types = [Bool, U8, I8, U16, I16, U32, I32, U64, I64, F16, F32, F64];
    for (code, sample_type) in "b1 u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8".split(' ').zip(types) {
        for (mark, endian) in [('<', Endian::Little), ('>', Endian::Big)] {
            let (values, bytes) = typed(sample_type, endian);
            let bytes = npy(&format!("'{mark}{code}'"), true, "(2, 2, 2)", &bytes);
            assert_eq!(
                assert_holds(read("a.npy", bytes), values).volume.sample_type(),
                sample_type
            );
        }
    }
}

#[test]
fn every_version_and_spelling_of_the_header_is_read() {
    let header = r#"{"shape":(2L,2L,2L,),"fortran_order":True,"descr":"u1"}"#;
    for version in 1..=3 {
        assert_holds(read("a.npy", with_header(version, header, &ramp(8))), 0..8);
    }
    assert_bad_file(read("a.npy", with_header(4, header, &ramp(8))), "version 4");
}

#[test]
fn a_plane_has_a_side_of_1() {
    let file =
        assert_holds(read("a.npy", npy("'u1'", false, "(2, 3)", &ramp(6))), [0, 3, 1, 4, 2, 5]);
    assert_eq!(file.volume.dims(), [2, 3, 1]);
}

#[test]
fn the_frame_is_the_last_of_four_axes() {
    let with =
        |fortran| read_with(frame(2), "a.npy", npy("'u1'", fortran, "(2, 1, 2, 3)", &ramp(12)));
    let samples = |file: VolumeFile| {
        [[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]].map(|at| file.volume.value(at).unwrap())
    };
    assert_eq!(samples(assert_warns(with(true), "axes(\"czyx\")")), [8.0, 9.0, 10.0, 11.0]);
    assert_eq!(samples(assert_warns(with(false), "axes(\"xyzc\")")), [2.0, 8.0, 5.0, 11.0]);
    assert_holds(read("a.npy", npy("'u1'", true, "(2, 2, 2, 1, 1)", &ramp(8))), 0..8);
}

#[test]
fn the_options_name_the_axes_slowest_first() {
    let with = |letters: &str| {
        read_with(frame(1).axes(letters), "a.npy", npy("'u1'", false, "(2, 1, 2, 3)", &ramp(12)))
    };
    let file = assert_holds(with("tzyx"), 6..12);
    assert_eq!((file.volume.dims(), file.frames, &*file.axes), ([3, 2, 1], 2, "tzyx"));
    assert_holds(with("CZXY"), [6, 9, 7, 10, 8, 11]);
    assert_holds(with("ycx"), [3, 4, 5, 9, 10, 11]);
    for (letters, words) in
        [("zy", "names 2 axes"), ("tzyq", "'q'"), ("xzyx", "each once"), ("", "two or three")]
    {
        let message = with(letters).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn what_is_no_volume_is_refused_by_name() {
    for (descr, shape, words) in [
        ("'<c8'", "(2, 2, 2)", "complex"),
        ("[('a', '<f4')]", "(2, 2, 2)", "structured"),
        ("'|O'", "(2, 2, 2)", "Python objects"),
        ("'<U3'", "(2, 2, 2)", "'<U3'"),
        ("'u1'", "()", "0-dimensional"),
        ("'u1'", "(8,)", "1-dimensional"),
        ("'u1'", "(2, 0, 3)", "empty: it has 2 x 0 x 3"),
        ("'u1'", "(2, -2, 2)", "'shape'"),
        ("'u1'", "(4294967296, 4294967296, 8)", "no file can hold"),
    ] {
        assert_bad_file(read("a.npy", npy(descr, false, shape, &ramp(8))), words);
    }
}
