//! NIfTI-1, NIfTI-2 and Analyze 7.5: one `.nii` file, or a `.hdr` with its `.img`.

mod geometry;
mod header;
mod label_table;
mod spm;

use std::path::{Path, PathBuf};

use header::{Header, Version};

use super::{
    OpenedFile, Parsed, ReadOptions,
    array::Array,
    bad_file,
    bytes::{Stream, compressed::unpack},
    description::{Axis, Description, Role, Values},
    formats::split_name,
    limits::LONGEST_HEADER,
};
use crate::{Anatomy, Result, SampleType};

/// Analyze has no magic, so it is known by its name alone.
pub fn recognises(head: &[u8]) -> bool {
    Version::of(head).is_some_and(|(version, _)| version != Version::Analyze)
}

pub fn open(mut given: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = given.path().to_owned();
    let blame = |why: String| bad_file(&path, why);
    let extension = split_name(&path).1;
    let is_image = extension == "img" && !recognises(given.peek(Version::Two.header_len())?);
    let (header, header_path) = if is_image {
        options.check_has_folder(&path, "a .hdr file beside it")?;
        let header_path = partner(&path, "hdr").ok_or_else(|| {
            blame(format!(
                "{}; for bare samples, give {}",
                missing(&path, "hdr"),
                options.spell_raw()
            ))
        })?;
        (Header::peek(&mut unpack(Stream::open(&header_path)?, None)?, options)?, Some(header_path))
    } else {
        (Header::peek(&mut given, options)?, None)
    };

    let mut description = describe(&path, &header, options).map_err(blame)?;
    description.files.extend(header_path);
    let mut array = Array::new(description.select(options)?, header.endian);
    // Four bytes after the header announce its extensions.
    let first_free = header.version.header_len() + 4;
    // Some writers give a pair the magic of a single file.
    let bare_header = extension == "hdr" && given.peek(first_free + 1)?.len() <= first_free;
    let attached = header.single_file && !is_image && !bare_header;
    let offset = match header.vox_offset {
        offset if attached && offset < first_free as f64 => first_free as u64,
        offset if offset >= 0.0 && offset.fract() == 0.0 => offset as u64,
        offset => return Err(blame(format!("the header is damaged: vox_offset is {offset}"))),
    };
    let mut data = if attached || is_image {
        given
    } else {
        options.check_has_folder(&path, "an .img file beside it")?;
        let image = partner(&path, "img").ok_or_else(|| blame(missing(&path, "img")))?;
        unpack(Stream::open_for(&path, &image)?, offset.checked_add(array.len))?
    };
    if attached && offset > first_free as u64 && offset <= LONGEST_HEADER as u64 {
        let head = data.peek(offset as usize)?;
        let extensions = head.get(first_free - 4..offset as usize).unwrap_or_default();
        let Description { labels, warnings, .. } = &mut array.selection.description;
        match label_table::read(extensions, header.endian) {
            Ok(table) => *labels = table,
            Err(why) => {
                warnings.push(format!("its table of labels is not used: {}", why.into_reason()))
            }
        }
    }
    if data.bound().is_some_and(|bound| bound < offset) || data.skip(offset)? < offset {
        let why = format!("the file is truncated: it ends before its samples, at byte {offset}");
        return Err(data.error(why));
    }

    array.open(data)
}

/// The other file of a pair, in either letter case, gzipped or not. Where there are several, it
/// is the one that is named most like `path`.
pub fn partner(path: &Path, extension: &str) -> Option<PathBuf> {
    let stem = split_name(path).0.into_os_string();
    let own = path.as_os_str().as_encoded_bytes().get(stem.len()..)?;
    let mut endings: Vec<String> = [extension.into(), extension.to_uppercase()]
        .iter()
        .flat_map(|name| ["", ".gz", ".GZ", ".bz2"].map(|packed| format!(".{name}{packed}")))
        .collect();
    let capitals = |ending: &[u8]| ending.iter().any(u8::is_ascii_uppercase);
    endings.sort_by_key(|it| (it.len() != own.len(), capitals(it.as_bytes()) != capitals(own)));
    let mut paths = endings.iter().map(|ending| {
        let mut name = stem.clone();
        name.push(ending);
        PathBuf::from(name)
    });
    paths.find(|candidate| candidate.is_file())
}

fn missing(path: &Path, extension: &str) -> String {
    let role = if extension == "hdr" { "header" } else { "data file" };
    format!("its {role} {}.{extension} is missing", split_name(path).0.display())
}

/// The type of a `datatype`'s components, and their number.
fn components(datatype: i64) -> Parsed<(SampleType, u64)> {
    let refuse = |what: &str| Err(format!("the samples are {what}; convert them to float32"));
    Ok(match datatype {
        2 => (SampleType::U8, 1),
        4 => (SampleType::I16, 1),
        8 => (SampleType::I32, 1),
        16 => (SampleType::F32, 1),
        64 => (SampleType::F64, 1),
        128 => (SampleType::U8, 3),
        256 => (SampleType::I8, 1),
        512 => (SampleType::U16, 1),
        768 => (SampleType::U32, 1),
        1024 => (SampleType::I64, 1),
        1280 => (SampleType::U64, 1),
        2304 => (SampleType::U8, 4),
        1 => return refuse("single bits"),
        1536 => return refuse("128-bit floats"),
        32 | 1792 | 2048 => return refuse("complex numbers"),
        _ => return Err(format!("the header is damaged: datatype {datatype} is unknown")),
    })
}

fn describe(path: &Path, header: &Header, options: &ReadOptions) -> Parsed<Description> {
    let mut warnings = Vec::new();
    let (sample_type, components) = components(header.datatype)?;
    let bits = 8 * sample_type.size() as i64 * components as i64;
    if header.bitpix != bits && header.bitpix != 0 {
        warnings.push(format!(
            "bitpix is {}, but the datatype has {bits} bits; the datatype is used",
            header.bitpix
        ));
    }
    let rank @ 1..=7 = header.dim[0] else {
        return Err(format!("the header is damaged: it claims {} dimensions", header.dim[0]));
    };
    let mut axes = Vec::new();
    for n in 1..=7 {
        match if n <= rank { header.dim[n as usize] } else { 1 } {
            // Writers leave 0 as well as 1 in the dimensions that they do not use.
            0 | 1 if n > 3 => {}
            side @ 0.. => {
                axes.push(Axis::new(side as u64, if n == 4 { Role::Time } else { Role::Channel }))
            }
            side => return Err(format!("the header is damaged: dim[{n}] is {side}")),
        }
    }
    let dims = [0, 1, 2].map(|n| axes[n].size as usize);
    let has_matrix_file = header.version == Version::Analyze && !options.is_from_reader;
    let matrix_file = has_matrix_file.then(|| partner(path, "mat")).flatten();
    let by_spm = matrix_file.as_ref().and_then(|file| {
        let read = spm::read(file, &mut warnings);
        read.map_err(|why| warnings.push(format!("the .mat file beside it is ignored: {why}"))).ok()
    });
    let (transform, anatomy) = match by_spm {
        Some(transform) => (transform, Anatomy::Ras),
        None => geometry::place(header, dims, &mut warnings)?,
    };
    for (axis, step) in axes.iter_mut().zip(transform.steps) {
        *axis = Axis::along(axis.size, step);
    }
    let [slope, intercept] = scale(header, &mut warnings).unwrap_or([1.0, 0.0]);
    let description = Description::new(path, "nifti", sample_type, axes);
    Ok(Description {
        origin: transform.origin,
        units: header.units.map(Into::into),
        anatomy,
        values: Values::scaled(slope, intercept),
        warnings,
        files: Vec::from_iter(matrix_file),
        is_rgb: components > 1,
        ..description.with_components(components, Role::Channel)
    })
}

/// A slope of zero or NaN is how writers say that there is no scale; colours never have one.
fn scale(header: &Header, warnings: &mut Vec<String>) -> Option<[f64; 2]> {
    let [slope, intercept] = header.scale;
    if slope == 0.0 || !slope.is_finite() || matches!(components(header.datatype), Ok((_, 2..))) {
        return None;
    }
    if !intercept.is_finite() {
        warnings.push(format!("scl_inter is {intercept}; 0 is used instead"));
        return Some([slope, 0.0]);
    }
    Some([slope, intercept])
}
