//! The fields that matter in a NIfTI-1, NIfTI-2 or Analyze 7.5 header, in one shape.

use crate::{
    Endian,
    io::volume::{Parsed, ReadOptions, bytes::Stream},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    Analyze,
    One,
    Two,
}

/// The fields keep the standard's names.
pub struct Header {
    pub version: Version,
    pub endian: Endian,
    /// The magic says that the samples follow in the same file.
    pub single_file: bool,
    pub dim: [i64; 8],
    pub datatype: i64,
    pub bitpix: i64,
    pub pixdim: [f64; 4],
    pub vox_offset: f64,
    /// `scl_slope` and `scl_inter`. SPM keeps them at the same place in an Analyze header.
    pub scale: [f64; 2],
    pub units: Option<&'static str>,
    /// `quatern_b` to `quatern_d`, then `qoffset_x` to `qoffset_z`, if `qform_code` is set.
    pub qform: Option<[f64; 6]>,
    /// `srow_x` to `srow_z`, if `sform_code` is set.
    pub sform: Option<[[f64; 4]; 3]>,
}

impl Version {
    pub fn header_len(self) -> usize {
        if self == Self::Two { 540 } else { 348 }
    }

    /// From the header's first field, which is its length, and its magic.
    pub fn of(head: &[u8]) -> Option<(Self, Endian)> {
        [Endian::Little, Endian::Big].into_iter().find_map(|endian| {
            let version = match Fields(head.get(..4)?, endian).int::<4>(0) {
                348 if matches!(head.get(344..348), Some(b"n+1\0" | b"ni1\0")) => Self::One,
                348 => Self::Analyze,
                540 if matches!(head.get(4..8), Some(b"n+2\0" | b"ni2\0")) => Self::Two,
                _ => return None,
            };
            Some((version, endian))
        })
    }
}

impl Header {
    /// Looks at the header, and leaves the stream at its start, from where `vox_offset` counts.
    pub fn peek(stream: &mut Stream, options: &ReadOptions) -> crate::Result<Self> {
        Self::parse(stream.peek(Version::Two.header_len())?, options)
            .map_err(|why| stream.error(why))
    }

    fn parse(head: &[u8], options: &ReadOptions) -> Parsed<Self> {
        let Some((version, endian)) = Version::of(head) else {
            return Err(format!(
                "the name says NIfTI, but the file does not start with a NIfTI or Analyze \
                 header; for bare samples, give {}",
                options.spell_raw()
            ));
        };
        if head.len() < version.header_len() {
            return Err("the file is truncated: it ends within its NIfTI header".into());
        }
        let fields = Fields(head, endian);
        if version == Version::Two {
            // These four bytes exist to show a conversion of line ends. Some writers leave zeros.
            if !matches!(&head[8..12], b"\r\n\x1a\n" | [0, 0, 0, 0]) {
                return Err("the file was damaged by a transfer as text; copy it as binary".into());
            }
            return Ok(Self {
                version,
                endian,
                single_file: head[5] == b'+',
                dim: std::array::from_fn(|n| fields.int::<8>(16 + 8 * n)),
                datatype: fields.int::<2>(12),
                bitpix: fields.int::<2>(14),
                pixdim: fields.doubles(104),
                vox_offset: fields.int::<8>(168) as f64,
                scale: fields.doubles(176),
                units: units(fields.int::<4>(500)),
                qform: (fields.int::<4>(344) > 0).then(|| fields.doubles(352)),
                sform: (fields.int::<4>(348) > 0)
                    .then(|| [400, 432, 464].map(|at| fields.doubles(at))),
            });
        }
        // Analyze keeps other things where NIfTI has its units and forms.
        let nifti = version == Version::One;
        let is_set = |at: usize| nifti && fields.int::<2>(at) > 0;
        let spelled = ["mm", "cm", "um"].into_iter().find(|unit| &head[56..58] == unit.as_bytes());
        Ok(Self {
            version,
            endian,
            single_file: nifti && head[345] == b'+',
            dim: std::array::from_fn(|n| fields.int::<2>(40 + 2 * n)),
            datatype: fields.int::<2>(70),
            bitpix: fields.int::<2>(72),
            pixdim: fields.floats(76),
            vox_offset: fields.floats::<1>(108)[0],
            scale: fields.floats(112),
            units: if nifti { units(head[123].into()) } else { spelled },
            qform: is_set(252).then(|| fields.floats(256)),
            sform: is_set(254).then(|| [280, 296, 312].map(|at| fields.floats(at))),
        })
    }
}

fn units(xyzt_units: i64) -> Option<&'static str> {
    match xyzt_units & 7 {
        1 => Some("m"),
        2 => Some("mm"),
        3 => Some("um"),
        _ => None,
    }
}

struct Fields<'a>(&'a [u8], Endian);

impl Fields<'_> {
    /// The signed integer of `SIZE` bytes at `at`.
    fn int<const SIZE: usize>(&self, at: usize) -> i64 {
        let mut bytes = [0; 8];
        bytes[..SIZE].copy_from_slice(&self.0[at..at + SIZE]);
        if self.1 == Endian::Little {
            bytes[..SIZE].reverse();
        }
        i64::from_be_bytes(bytes) >> (64 - 8 * SIZE)
    }

    fn floats<const N: usize>(&self, at: usize) -> [f64; N] {
        std::array::from_fn(|n| f32::from_bits(self.int::<4>(at + 4 * n) as u32).into())
    }

    fn doubles<const N: usize>(&self, at: usize) -> [f64; N] {
        std::array::from_fn(|n| f64::from_bits(self.int::<8>(at + 8 * n) as u64))
    }
}
