use super::*;

const CUBE: &str = "NRRD0005\ntype: uint8\ndimension: 3\nsizes: 2 2 2\n";

/// A header for 2 x 2 x 2 bytes with more `fields`, then `data`.
pub fn cube(fields: &str, data: &[u8]) -> Vec<u8> {
    [format!("{CUBE}{fields}\n\n").as_bytes(), data].concat()
}

fn of_type(name: &str, fields: &str, data: &[u8]) -> Vec<u8> {
    [format!("{}{fields}\n\n", CUBE.replace("uint8", name)).as_bytes(), data].concat()
}

#[test]
fn every_encoding_gives_the_same_samples() {
    let (values, bytes) = typed(SampleType::I16, Endian::Big);
    let hex: String =
        bytes.iter().map(|byte| format!("{:X}\n{:x}", byte >> 4, byte & 15)).collect();
    let members = |pack: fn(&[u8]) -> Vec<u8>| {
        [pack(&bytes[..5]), pack(&[]), pack(&bytes[5..]), vec![0; 9]].concat()
    };
    for (encoding, data) in [
        ("raw", bytes.clone()),
        ("hex", hex.into()),
        ("ascii", "-4 -3 -2 -1 0 1 2 3".into()),
        ("TEXT", "\u{feff}-4,-3, -2;-1\r\n\r\n0\t+1 2.0 3e0\r\n".into()),
        ("txt", "-4\n-3\n-2\n-1\n0\n1\n2\n3\n".into()),
        ("gzip", gzip(&bytes)),
        ("gz", members(gzip)),
        ("bzip2", bzip2(&bytes)),
        ("bz2", members(bzip2)),
    ] {
        let file = of_type("short", &format!("endian: big\nencoding: {encoding}"), &data);
        assert_holds(read("a.nrrd", gzip(&file)), values.clone());
        assert_eq!(assert_holds(read("a.nrrd", file), values.clone()).format, "nrrd");
    }
}

#[test]
fn every_spelling_of_a_type_is_read_as_bytes_and_as_text() {
    use SampleType::*;
    for (sample_type, names) in [
        (I8, "int8,int8_t,signed char"),
        (U8, "uint8,uint8_t,uchar,unsigned char"),
        (I16, "int16,int16_t,short,short int,signed short,signed short int"),
        (U16, "uint16,uint16_t,ushort,unsigned short,unsigned short int"),
        (I32, "int32,int32_t,int,signed int"),
        (U32, "uint32,uint32_t,uint,unsigned int"),
        (
            I64,
            "int64,int64_t,longlong,long long,long long int,signed long long,signed long long int",
        ),
        (U64, "uint64,uint64_t,ulonglong,unsigned long long,unsigned long long int"),
        (F32, "float"),
        (F64, "double"),
    ] {
        let (values, bytes) = typed(sample_type, Endian::Little);
        let word =
            |&it: &f64| if it.fract() == 0.0 { format!("{it:.0} ") } else { format!("{it} ") };
        let text: String = values.iter().map(word).collect();
        for name in names.split(',') {
            let binary = of_type(name, "encoding: raw\nendian: little", &bytes);
            assert_holds(read("a.nrrd", binary), values.clone());
            let file = read("a.nrrd", of_type(name, "encoding: ascii", text.as_bytes()));
            assert_eq!(assert_holds(file, values.clone()).volume.sample_type(), sample_type);
        }
    }
}

#[test]
fn text_longer_than_any_buffer_is_read_whole() {
    let text: String = (0..100_000).map(|n| format!("{n} ")).collect();
    let header = "NRRD0001\ntype: int\ndimension: 3\nsizes: 50 40 50\nencoding: ascii\n\n";
    assert_holds(read("a.nrrd", header.to_owned() + &text), 0..100_000);
}

#[test]
fn text_that_is_not_what_the_header_says_is_refused() {
    let with = |name, text: &str| read("a.nrrd", of_type(name, "encoding: ascii", text.as_bytes()));
    assert_bad_file(with("uint8", "0 1 2 256 4 5 6 7"), "value 4 of the data is '256'");
    assert_bad_file(with("int8", "0 1 2 3.5 4 5 6 7"), "'3.5'");
    assert_bad_file(with("float", "10 11 12 13 14 15 16"), "need 8 numbers, but the file holds 7");
    assert_bad_file(with("float", "0 1 2 3,5 4 5 6 7"), "a comma separates");
    assert_bad_file(read("a.nrrd", cube("encoding: hex", b"00010203040506zz")), "'z'");
}

#[test]
fn lines_are_skipped_before_decompression_and_bytes_after_it() {
    let fields = |encoding| format!("encoding: {encoding}\nline skip: 2\nbyteskip: 3");
    for (encoding, data) in
        [("raw", ramp(11)), ("gzip", gzip(&ramp(11))), ("ascii", "xyz3 4 5 6 7 8 9 10".into())]
    {
        let data = [b"one\r\ntwo\n", &data[..]].concat();
        assert_holds(read("a.nrrd", cube(&fields(encoding), &data)), 3..11);
    }
}

#[test]
fn a_byte_skip_of_minus_one_takes_the_last_bytes() {
    for len in [8, 13, 200_003] {
        let bytes = noise(len);
        for (encoding, data) in
            [("gzip", gzip(&bytes)), ("bzip2", bzip2(&bytes)), ("raw", bytes.clone())]
        {
            let file = cube(&format!("encoding: {encoding}\nbyte skip: -1"), &data);
            assert_holds(read("a.nrrd", file), bytes[len - 8..].to_vec());
        }
    }
    let header =
        b"NRRD0004\ntype: uint8\ndimension: 4\nsizes: 2 1 2 3\nkinds: space space space time\n\
                   encoding: gzip\nbyte skip: -1\n\n";
    let with = |len| read_with(frame(1), "a.nrrd", [&header[..], &gzip(&ramp(len))].concat());
    assert_holds(with(17), 9..13);
    assert_bad_file(with(11), "need 12 bytes, but the file holds 11");
}

#[test]
fn a_header_is_read_as_people_save_it() {
    let clean = format!(
        "{CUBE}# caf\u{e9}\nencoding: ascii\nsizes:=9\na: b:=c\nspacings: 1 2 3\n\n0 1 2 3 4 5 6 7\n"
    );
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}").encode_utf16().flat_map(unit).collect()
    };
    let variants: [Vec<u8>; 9] = [
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', " \t\n  ").into(),
        clean.replace("spacings: ", "\nspacings:").into(),
        clean.to_uppercase().into(),
        format!("\u{feff}{clean}").into(),
        clean.chars().map(|c| c as u8).collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for bytes in variants {
        assert_matrix(
            &assert_holds(read("a.nrrd", bytes), 0..8),
            diagonal([1.0, 2.0, 3.0], [0.0; 3]),
        );
    }
}

#[test]
fn samples_that_look_like_text_are_not_taken_for_the_header() {
    for data in [b"\n\n\r\n \t\n\n", b"#a: b\n\n\n", b"\xef\xbb\xbf12345"] {
        let header = format!("{CUBE}encoding: raw\n\n");
        for header in [header.replace('\n', "\r\n"), header] {
            assert_holds(read("a.nrrd", [header.as_bytes(), data].concat()), *data);
        }
    }
}

#[test]
fn a_doubtful_header_gets_a_message_that_names_the_cause() {
    for (fields, words) in [
        ("content: a", "no 'encoding'"),
        ("encoding: zip", "line 5 of the header, 'encoding: zip'"),
        ("encoding: raw\nsizes: 4 2 1", "line 4 gives it another value"),
        ("encoding: raw\nspacings: 0,5 1 1", "with a point"),
        ("encoding: raw\nspacings: 1 1", "each of 3 axes, and has 2"),
        ("encoding: raw\nbyte skip: -2", "'-2'"),
        ("encoding: raw\nline skip: 99999999999", "'line skip'"),
        ("encoding: raw\nbyte skip: 9", "'byte skip'"),
        ("encoding: raw\n1 2 3", "an empty line must stand"),
        ("encoding: gzip", "no gzip data"),
    ] {
        assert_bad_file(read("a.nrrd", cube(fields, &ramp(8))), words);
    }
    assert_bad_file(read("a.nrrd", of_type("short", "encoding: raw", &ramp(16))), "endian: little");
    let mislabelled = of_type("double", "encoding: raw\nendian: big", &gzip(&[0; 64]));
    assert_bad_file(read("a.nrrd", mislabelled), "'encoding: gzip'");
    assert_warns(read("a.nrrd", cube("encoding: raw\nspacing: 1 1 2", &ramp(8))), "'spacing'");
}

#[test]
fn a_data_file_is_found_beside_its_header() {
    let folder = Folder::new();
    let data = folder.write("my data.raw", ramp(8));
    for name in ["my data.raw", "\"my data.raw\"", ".\\my data.raw", data.to_str().unwrap()] {
        let header = format!("{CUBE}encoding: raw\ndata file: {name}");
        let file = assert_holds(folder.read("a.nhdr", header), 0..8);
        assert_eq!(file.files, [folder.path("a.nhdr"), data.clone()]);
    }
    let with = |name| folder.read("a.nhdr", cube(&format!("encoding: raw\ndatafile: {name}"), &[]));
    assert_bad_file(with("gone.raw"), "gone.raw is missing");
    assert_bad_file(with("."), "not a regular file");
}

#[test]
fn numbered_and_listed_files_are_joined_in_their_order() {
    let folder = Folder::new();
    for (n, row) in ramp(8).chunks(2).enumerate() {
        folder.write(&format!("row{:03}%.gz", 12 - 3 * n), gzip(&[&[99], row].concat()));
    }
    folder.write("slice.9", [0, 1, 2, 3]);
    folder.write("slice.10", [4, 5, 6, 7]);
    let with = |fields: &str| folder.read("a.nhdr", format!("{CUBE}{fields}\n"));
    let rows = with("encoding: gzip\nbyte skip: 1\ndata file: row%03d%%.gz 12 3 -3 1");
    assert_eq!(assert_holds(rows, 0..8).files.len(), 5);
    let slices = |names: &str| with(&format!("encoding: raw\ndata file: {names}"));
    for names in ["slice.%d 9 10 1", "LIST\nslice.9\nslice.10", "LIST 3\r\nslice.9\r\nslice.10\r\n"]
    {
        assert_holds(slices(names), 0..8);
    }
    assert_bad_file(slices("slice.%d 9 11 1"), "need 2 files, and this names 3");
    assert_bad_file(slices("slice.%d 10 11 1"), "slice.11 is missing");
    assert_bad_file(slices("slice.%d 9 10 0"), "steps of 0");
    assert_bad_file(slices("slice.%s 9 10 1"), "as %d");
    assert_bad_file(slices("LIST 3"), "0 files");
    folder.write("slice.10", [4, 5, 6]);
    assert_bad_file(slices("slice.%d 9 10 1"), "slice.10 holds 3");
}

#[test]
fn a_frame_is_taken_from_the_files_that_hold_it() {
    let folder = Folder::new();
    for (n, slice) in ramp(24).chunks(4).enumerate() {
        folder.write(&n.to_string(), slice);
    }
    let header = "NRRD0004\ntype: uint8\ndimension: 4\nsizes: 2 2 2 3\nencoding: raw\n\
                  kinds: domain domain domain list\ndata file: %d 0 5 1 2\n";
    assert_holds(frame(1).read(folder.write("a.nhdr", header)), 8..16);
}
