use super::*;

fn bytes_of(dims: [usize; 3]) -> ReadOptions {
    ReadOptions::new().dims(dims).sample_type(SampleType::U8)
}

#[test]
fn x_is_fastest() {
    let file = assert_holds(read_with(bytes_of([2, 3, 4]), "a.xyz", ramp(24)), 0..24);
    assert_eq!((file.volume.dims(), file.format, file.frames), ([2, 3, 4], "raw", 1));
}

#[test]
fn a_name_can_give_the_size_type_and_byte_order() {
    for (name, sample_type, endian) in [
        ("skull_2x2x2_uint8.raw", SampleType::U8, Endian::Little),
        ("BOX2X2X2-INT16.RAW", SampleType::I16, Endian::Little),
        ("short_run_f32_2x2x2", SampleType::F32, Endian::Little),
        ("logits_2x2x2_bfloat16.raw", SampleType::BF16, Endian::Little),
        ("logits_2x2x2_bf16be.raw", SampleType::BF16, Endian::Big),
        ("a_2x2x2_double.bin", SampleType::F64, Endian::Little),
        ("a_2x2x2_uint16be.img", SampleType::U16, Endian::Big),
        ("a_2x2x2_uint16_big_endian.raw", SampleType::U16, Endian::Big),
    ] {
        let (values, bytes) = typed(sample_type, endian);
        assert_holds(read(name, bytes), values);
    }
}

#[test]
fn options_override_the_name() {
    let (values, bytes) = typed(SampleType::I16, Endian::Big);
    let options = ReadOptions::new().sample_type(SampleType::I16).endian(Endian::Big);
    assert_holds(read_with(options.clone(), "a_2x2x2_uint8.raw", &bytes), values);
    let file = read_with(options.dims([4, 2, 1]), "a_2x2x2_uint8.raw", &bytes).unwrap();
    assert_eq!(file.volume.dims(), [4, 2, 1]);
}

#[test]
fn what_neither_the_name_nor_the_options_settle_is_asked_for() {
    assert_bad_call(
        read("a.raw", ramp(8)),
        "needs ReadOptions::dims([X, Y, Z]) and ReadOptions::sample_type,",
    );
    assert_bad_call(read("a_2x2x2_half.raw", ramp(16)), "needs ReadOptions::sample_type,");
    assert_bad_call(
        read("a_2x2x2_uint16_from_int16.raw", ramp(16)),
        "needs ReadOptions::sample_type,",
    );
    assert_bad_call(
        read("a_2x2x2_of_1x2x4_uint8.raw", ramp(8)),
        "needs ReadOptions::dims([X, Y, Z]),",
    );
}

#[test]
fn a_size_that_does_not_match_gives_both_sizes_and_what_would_fit() {
    let with = |len| read("a_3x4x5_uint8.raw", ramp(len));
    assert_bad_file(with(59), "need 60 bytes, but the file holds 59; it is truncated");
    assert_bad_file(
        with(120),
        "sample_type(U16 or I16), or as 2 volumes, of which ReadOptions::frame",
    );
    assert_bad_file(with(48), "dims([3, 4, 4])");
    assert_bad_file(with(67), "offset(7)");
    assert_bad_file(read("a_3x4x5_uint8.raw.gz", gzip(&ramp(61))), "holds 61");
}

#[test]
fn an_offset_allows_a_footer_but_not_a_second_volume() {
    let with = |len| read_with(bytes_of([2, 2, 2]).offset(3), "a.raw", ramp(len));
    assert_holds(with(11), 3..11);
    let file = assert_warns(with(13), "holds 10 after the offset");
    assert_eq!(file.volume.value([0; 3]), Some(3.0));
    assert_bad_file(with(19), "ReadOptions::frame");
    assert_bad_file(with(2), "offset is 3, but the file has 2 bytes");
}

#[test]
fn a_frame_picks_one_of_several_volumes() {
    for bytes in [ramp(24), gzip(&ramp(24))] {
        let with = |index| read_with(frame(index), "a_2x2x2_u8.raw", &bytes);
        assert_eq!(assert_holds(with(1), 8..16).frames, 3);
        assert_bad_call(with(3), "frames 0 to 2");
        assert_bad_call(with(usize::MAX), "frames 0 to 2");
    }
}

#[test]
fn samples_that_start_like_another_format_are_still_raw() {
    let unfinished_gzip = &gzip(&noise(100))[..27];
    for start in [b"\x1f\x8b\x08", unfinished_gzip, b"BZh9", b"ply\n"] {
        let mut bytes = start.to_vec();
        bytes.resize(27, 0);
        assert_holds(read_with(bytes_of([3; 3]), "a.dat", &bytes), bytes.clone());
        assert_holds(read("a_3x3x3_u8.raw", &bytes), bytes);
    }
}

#[test]
fn a_gzip_file_of_the_very_size_of_its_samples_is_still_inflated() {
    let len = (20..60).find(|&len| gzip(&vec![7; len]).len() == len).unwrap();
    assert_holds(read_with(bytes_of([len, 1, 1]), "a.raw", gzip(&vec![7; len])), vec![7; len]);
}

#[test]
fn impossible_sizes_are_refused() {
    assert_bad_call(read_with(bytes_of([2, 0, 2]), "a.raw", ramp(8)), "empty volume");
    assert_bad_call(read_with(bytes_of([usize::MAX; 3]), "a.raw", ramp(8)), "fit in no file");
    assert_bad_file(read("a_2x0x2_u8.raw", ramp(8)), "empty volume");
}
