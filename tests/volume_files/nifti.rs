use quickmarch::Anatomy;

use super::*;

/// The fields of a header, to be written as either version in either byte order.
#[derive(Clone)]
pub struct Nifti {
    two: bool,
    endian: Endian,
    magic: &'static str,
    dim: Vec<i64>,
    datatype: i64,
    pixdim: [f64; 4],
    offset: i64,
    scale: [f64; 2],
    qform: Option<[f64; 6]>,
    sform: Option<[[f64; 4]; 3]>,
}

impl Nifti {
    /// Bytes with a spacing of 2, 3 and 4 mm, and no form.
    pub fn new(dim: &[i64]) -> Self {
        Self {
            two: false,
            endian: Endian::Little,
            magic: "n+1",
            dim: dim.into(),
            datatype: 2,
            pixdim: [1.0, 2.0, 3.0, 4.0],
            offset: 352,
            scale: [0.0; 2],
            qform: None,
            sform: None,
        }
    }

    /// Both versions in both byte orders.
    pub fn flavours(&self) -> [Self; 4] {
        let two = Self { two: true, magic: "n+2", offset: 544, ..self.clone() };
        let big = |header: &Self| Self { endian: Endian::Big, ..header.clone() };
        [big(self), big(&two), self.clone(), two]
    }

    pub fn with(&self, data: &[u8]) -> Vec<u8> {
        let pick = |one: usize, two: usize| if self.two { two } else { one };
        let mut bytes = vec![0; pick(348, 540).max(self.offset as usize)];
        let mut put = |at: usize, size: usize, values: &[i64]| {
            for (value, slot) in values.iter().zip(bytes[at..].chunks_mut(size)) {
                slot.copy_from_slice(&value.to_le_bytes()[..size]);
                if self.endian == Endian::Big {
                    slot.reverse();
                }
            }
        };
        let bits =
            |&it: &f64| if self.two { it.to_bits() as i64 } else { (it as f32).to_bits().into() };
        let reals = |values: &[f64]| values.iter().map(bits).collect::<Vec<_>>();
        let real = pick(4, 8);
        put(0, 4, &[pick(348, 540) as i64]);
        put(pick(344, 4), 1, &self.magic.bytes().map(Into::into).collect::<Vec<_>>());
        put(pick(40, 16), pick(2, 8), &[&[self.dim.len() as i64], &self.dim[..]].concat());
        put(pick(70, 12), 2, &[self.datatype]);
        put(pick(76, 104), real, &reals(&self.pixdim));
        put(
            pick(108, 168),
            real,
            &[if self.two { self.offset } else { bits(&(self.offset as f64)) }],
        );
        put(pick(112, 176), real, &reals(&self.scale));
        put(pick(123, 500), pick(1, 4), &[2 | 8]);
        put(
            pick(252, 344),
            pick(2, 4),
            &[self.qform.is_some().into(), self.sform.is_some().into()],
        );
        put(pick(256, 352), real, &reals(&self.qform.unwrap_or_default()));
        put(pick(280, 400), real, &reals(self.sform.unwrap_or_default().as_flattened()));
        [&bytes, data].concat()
    }
}

pub fn cube() -> Nifti {
    Nifti { qform: Some([0.0, 0.0, 0.0, 10.0, 20.0, 30.0]), ..Nifti::new(&[2, 2, 2]) }
}

#[test]
fn every_type_is_read_in_both_versions_and_byte_orders() {
    use SampleType::*;
    let types = [U8, I16, I32, F32, F64, I8, U16, U32, I64, U64];
    for (datatype, sample_type) in
        [2, 4, 8, 16, 64, 256, 512, 768, 1024, 1280].into_iter().zip(types)
    {
        for header in (Nifti { datatype, ..cube() }).flavours() {
            let (values, bytes) = typed(sample_type, header.endian);
            let file = assert_holds(read("a.nii", header.with(&bytes)), values);
            assert_eq!((file.format, file.units.as_deref()), ("nifti", Some("mm")));
        }
    }
}

#[test]
fn the_sform_wins_with_a_warning_where_the_qform_differs() {
    let sheared = [[2.0, 0.0, 0.0, 10.0], [0.0, 3.0, 0.5, 20.0], [0.0, 0.0, 4.0, 30.0]];
    for sform in [sheared, diagonal([2.0, 3.0, 4.0], [11.0, 20.0, 30.0])] {
        for header in (Nifti { sform: Some(sform), ..cube() }).flavours() {
            let file = assert_warns(read("a.nii", header.with(&ramp(8))), "the sform is used");
            assert_matrix(&file, sform);
            assert_eq!(file.volume.anatomy(), Anatomy::Ras);
        }
    }
    let same = Nifti { sform: Some(diagonal([2.0, 3.0, 4.0], [10.0, 20.0, 30.0])), ..cube() };
    assert_holds(read("a.nii", same.with(&ramp(8))), 0..8);
}

#[test]
fn the_qform_turns_the_axes_and_qfac_mirrors_z() {
    let qform = Some([0.5, 0.5, 0.5, 7.0, 8.0, 9.0]);
    for header in (Nifti { qform, pixdim: [-1.0, 2.0, 3.0, 4.0], ..cube() }).flavours() {
        let file = read("a.nii", header.with(&ramp(8))).unwrap();
        assert_matrix(&file, [[0.0, 0.0, -4.0, 7.0], [2.0, 0.0, 0.0, 8.0], [0.0, 3.0, 0.0, 9.0]]);
    }
    let half_turn =
        Nifti { qform: Some([0.5f64.sqrt(), 0.5f64.sqrt(), 0.0, 0.0, 0.0, 0.0]), ..cube() };
    let file = read("a.nii", half_turn.with(&ramp(8))).unwrap();
    assert_matrix(&file, [[0.0, 3.0, 0.0, 0.0], [2.0, 0.0, 0.0, 0.0], [0.0, 0.0, -4.0, 0.0]]);
}

#[test]
fn without_a_form_there_is_a_spacing_and_no_anatomy() {
    let file = assert_holds(read("a.nii", Nifti::new(&[2, 2, 2]).with(&ramp(8))), 0..8);
    assert_matrix(&file, diagonal([2.0, 3.0, 4.0], [0.0; 3]));
    assert_eq!(file.volume.anatomy(), Anatomy::Unknown);
}

#[test]
fn unusable_geometry_is_replaced_with_a_warning() {
    let zeros = Nifti { sform: Some([[0.0; 4]; 3]), ..cube() };
    let file = assert_warns(read("a.nii", zeros.with(&ramp(8))), "the sform is ignored");
    assert_matrix(&file, diagonal([2.0, 3.0, 4.0], [10.0, 20.0, 30.0]));
    let flat = Nifti { pixdim: [0.0, 2.0, 3.0, 0.0], ..cube() };
    let file = assert_warns(read("a.nii", flat.with(&ramp(8))), "along z is 0");
    assert_matrix(&file, diagonal([2.0, 3.0, 1.0], [10.0, 20.0, 30.0]));
}

#[test]
fn values_follow_the_slope_unless_it_is_zero_or_nan() {
    for header in (Nifti { scale: [-2.0, 5.0], ..cube() }).flavours() {
        assert_holds(read("a.nii", header.with(&ramp(8))), (0..8).map(|n| 5 - 2 * n));
    }
    let with = |scale| read("a.nii", Nifti { scale, ..cube() }.with(&ramp(8)));
    assert_holds(with([0.0, 5.0]), 0..8);
    assert_holds(with([f64::NAN; 2]), 0..8);
    assert_eq!(assert_warns(with([2.0, f64::NAN]), "scl_inter").volume.value([1; 3]), Some(14.0));
}

#[test]
fn times_and_components_are_frames() {
    let bytes = Nifti::new(&[2, 2, 2, 2, 3]).with(&ramp(48));
    for bytes in [gzip(&bytes), bytes] {
        assert_eq!(assert_holds(read_with(frame(4), "a.nii", &bytes), 32..40).frames, 6);
        assert_bad_call(read_with(frame(6), "a.nii", &bytes), "frames 0 to 5");
    }
    for (datatype, count) in [(128, 3), (2304, 4)] {
        let bytes = Nifti { datatype, scale: [9.0, 9.0], ..cube() }.with(&ramp(8 * count));
        assert_holds(
            read_with(frame(1), "a.nii", bytes),
            ramp(8 * count).into_iter().skip(1).step_by(count),
        );
    }
}

#[test]
fn the_samples_start_at_vox_offset_but_never_within_the_header() {
    assert_holds(read("a.nii", Nifti { offset: 416, ..cube() }.with(&ramp(8))), 0..8);
    let data = [&[0; 4], &ramp(8)[..]].concat();
    assert_holds(read("a.nii", Nifti { offset: 0, ..cube() }.with(&data)), 0..8);
}

#[test]
fn a_pair_is_read_by_either_name_with_either_half_gzipped() {
    let header = Nifti { magic: "ni1", offset: 0, ..cube() }.with(&[]);
    for names in
        [["a.1.hdr", "a.1.img"], ["A.HDR", "A.IMG"], ["a.hdr.gz", "a.img"], ["a.hdr", "a.img.gz"]]
    {
        let folder = Folder::new();
        let write = |name: &str, bytes: &[u8]| {
            folder.write(name, if name.ends_with("gz") { gzip(bytes) } else { bytes.into() })
        };
        let mut paths = [write(names[0], &header), write(names[1], &ramp(8))];
        for _ in 0..2 {
            assert_eq!(assert_holds(ReadOptions::new().read(&paths[0]), 0..8).files, paths);
            paths.reverse();
        }
    }
    assert_bad_file(read("a.hdr", header), "a.img is missing");
    assert_bad_file(read("a.img", ramp(8)), "a.hdr is missing");
}

#[test]
fn analyze_has_no_orientation_whatever_stands_in_the_place_of_the_forms() {
    let folder = Folder::new();
    folder.write("a.img", ramp(8));
    let header = Nifti { magic: "", offset: 0, endian: Endian::Big, ..cube() }.with(&[]);
    let file = assert_warns(folder.read("a.hdr", header), "left and right");
    assert_matrix(&file, diagonal([2.0, 3.0, 4.0], [0.0; 3]));
    assert_eq!((file.volume.value([1; 3]), file.volume.anatomy()), (Some(7.0), Anatomy::Unknown));
}

#[test]
fn a_header_that_cannot_be_followed_is_refused() {
    for (header, words) in [
        (Nifti { datatype: 32, ..cube() }, "complex"),
        (Nifti { datatype: 3, ..cube() }, "datatype 3"),
        (Nifti { offset: 1000, ..cube() }, "ends before its samples"),
        (Nifti::new(&[]), "0 dimensions"),
        (Nifti::new(&[2, -2, 2]), "dim[2] is -2"),
        (Nifti::new(&[2, 0, 2]), "empty"),
        (Nifti::new(&[30000; 7]), "no file can hold"),
    ] {
        assert_bad_file(read("a.nii", &header.with(&ramp(8))[..360]), words);
    }
}
