//! MetaImage, ITK's own format: `.mha` with its samples, or `.mhd` with data files.

mod header;

use std::path::Path;

use header::Header;

use super::{
    OpenedFile, Parsed, ReadOptions,
    array::Array,
    bad_file,
    bytes::{
        Stream, block,
        compressed::Method,
        text::{self, Charset, Numbers},
    },
    description::{Axis, Description, Role, Values},
    detached::{DataFiles, Folder},
    limits::MOST_AXES,
    units,
};
use crate::{
    Anatomy, Endian, Result, SampleType,
    io::text::{decode, quote, to_string},
};

pub fn recognises(head: &[u8]) -> bool {
    let Ok(head) = decode(head) else { return false };
    let lines = head.split(|c| matches!(c, b'\n' | b'\r')).map(|line| to_string(line.trim_ascii()));
    let lines = lines.filter(|line| !line.is_empty() && !line.starts_with(['#', '/']));
    let mut keys = lines.map_while(|line| Some(header::split(&line)?.0));
    keys.any(|key| matches!(key, Some("NDims" | "DimSize")))
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = stream.path().to_owned();
    let blame = |why: String| bad_file(&path, why);
    let (mut stream, charset) = text::normalise(stream)?;
    let header = Header::read(&mut stream)?;
    let (description, storage) = describe(&path, &header).map_err(blame)?;
    let sizes = Vec::from_iter(description.axes.iter().map(|axis| axis.size));
    let channels = header.counts("ElementNumberOfChannels", 1).map_err(blame)?;
    let description = description.with_components(channels.map_or(1, |all| all[0]), Role::Channel);
    let array =
        Array::new(description.select(options)?, storage.endian).decimal(storage.text.is_some());
    let mut warnings = Vec::new();
    let stated = header.counts("CompressedDataSize", 1).map_err(blame)?.map(|size| size[0]);
    let mut check_size = |stream: &Stream| {
        let held = stream.remaining().map(|held| held.saturating_sub(storage.skip.unwrap_or(0)));
        if let Some((stated, held)) = stated
            .zip(held)
            .filter(|&(stated, held)| storage.is_compressed && (1..held).contains(&stated))
        {
            warnings.push(format!("CompressedDataSize is {stated}, but there are {held} bytes; the whole stream is read"));
        }
    };

    let mut opened = if let Some(files) = data_files(&header, &sizes).map_err(blame)? {
        let folder = Folder::of(&path, options);
        let count = files.count;
        let open = move |index| {
            let name = files.name(index);
            // MetaIO looks for a gzipped file too.
            let zipped = format!("{name}.gz");
            match !folder.find(&name)?.exists() && folder.find(&zipped)?.exists() {
                true => Ok((folder.open(&zipped)?, Storage { is_compressed: true, ..storage })),
                false => Ok((folder.open(&name)?, storage)),
            }
        };
        if count == 1 {
            check_size(&open(0)?.0);
        }
        let len = array.len / count;
        array.open_parts(count, move |index| {
            open(index).and_then(|(stream, storage)| storage.samples(stream, len))
        })?
    } else if charset == Charset::Bytes || storage.text.is_some() {
        check_size(&stream);
        // Here the header's size counts from the start of the file.
        let passed = stream
            .stored_len()
            .zip(stream.remaining())
            .map_or(0, |(all, left)| all.saturating_sub(left));
        let storage =
            Storage { skip: storage.skip.map(|skip| skip.saturating_sub(passed)), ..storage };
        let samples = storage.samples(stream, array.len)?;
        array.open(samples)?
    } else {
        return Err(stream.error("the file was saved as UTF-16 text, which ruins binary samples"));
    };
    opened.file.warnings.extend(warnings);
    Ok(opened)
}

/// How the samples stand in each file that holds some.
#[derive(Clone, Copy)]
struct Storage {
    /// Their type, if they are written as decimals.
    text: Option<SampleType>,
    endian: Endian,
    is_compressed: bool,
    /// `None` for -1: the samples are the last bytes.
    skip: Option<u64>,
}

impl Storage {
    fn samples(self, mut stream: Stream, len: u64) -> Result<Stream> {
        match self.skip {
            None if self.text.is_none() && !self.is_compressed => return block::tail(stream, len),
            Some(skip) if stream.skip(skip)? < skip => {
                return Err(stream.error("the file ends within the bytes that HeaderSize passes"));
            }
            _ => {}
        }
        let method = Method::of(stream.peek(4)?).unwrap_or(Method::Zlib);
        Ok(match self.text {
            Some(sample_type) => text::normalise(stream)?.0.through(Numbers::new(sample_type)),
            None if self.is_compressed => method.decode(stream),
            None => stream,
        })
    }
}

/// Without the channels.
fn describe(path: &Path, header: &Header) -> Parsed<(Description, Storage)> {
    if let Some(kind) = header.get("ObjectType").filter(|kind| !kind.eq_ignore_ascii_case("image"))
    {
        return Err(format!("the object is {}, not an image", quote(kind.as_bytes())));
    }
    header.require("DimSize")?;
    let stated = header.counts("NDims", 1)?.map(|rank| rank[0] as usize);
    let mut sizes = header.counts("DimSize", stated.unwrap_or(2))?.unwrap_or_default();
    let rank = stated.unwrap_or(sizes.len());
    if !(2..=MOST_AXES).contains(&rank) || sizes[rank..].iter().any(|&side| side > 1) {
        let why =
            format!("it has {} sides for {rank} axes; 2 to {MOST_AXES} are read", sizes.len());
        return Err(header.fault("DimSize", why));
    }
    sizes.truncate(rank);

    use SampleType::*;
    let name = header.require("ElementType")?.to_uppercase();
    let sample_type = match name.trim_start_matches("MET_").trim_end_matches("_ARRAY") {
        "CHAR" => I8,
        "UCHAR" => U8,
        "SHORT" => I16,
        "USHORT" => U16,
        // MetaIO's long has four bytes on every machine.
        "INT" | "LONG" => I32,
        "UINT" | "ULONG" => U32,
        "LONG_LONG" => I64,
        "ULONG_LONG" => U64,
        "FLOAT" => F32,
        "DOUBLE" => F64,
        _ => {
            return Err(header
                .fault("ElementType", format!("{} is no type of number", quote(name.as_bytes()))));
        }
    };
    let decimal = header.flag("BinaryData")? == Some(false);
    let is_big = header.flag("BinaryDataByteOrderMSB")? == Some(true) && !decimal;
    let skip = match header.get("HeaderSize") {
        Some("-1") => None,
        _ => Some(header.counts("HeaderSize", 1)?.map_or(0, |all| all[0])),
    };
    let is_compressed = header.flag("CompressedData")? == Some(true);
    let endian = if is_big { Endian::Big } else { Endian::Little };
    let storage = Storage { text: decimal.then_some(sample_type), endian, is_compressed, skip };

    let mut description = Description::new(path, "metaimage", sample_type, []);
    place(header, &sizes, &mut description)?;
    let first = |key| header.reals(key, 1).map(|all| all.map(|all| all[0]));
    let slope = first("ElementToIntensityFunctionSlope")?.unwrap_or(1.0);
    let intercept = first("ElementToIntensityFunctionOffset")?.unwrap_or(0.0);
    description.values = Values::scaled(slope, intercept);
    header.check_commas()?;
    Ok((description, storage))
}

/// `None` if the samples follow the header.
fn data_files(header: &Header, sizes: &[u64]) -> Parsed<Option<DataFiles>> {
    let value = header.require("ElementDataFile")?;
    let words = Vec::from_iter(value.split_whitespace());
    let rank = sizes.len();
    let files = if value.eq_ignore_ascii_case("local") {
        return Ok(None);
    } else if let Some(axes) = header.list_axes() {
        DataFiles::listed(header.list.clone()).dividing(sizes, axes.unwrap_or(rank - 1))
    } else if value.contains('%') {
        let numbers = words[1..].iter().rev().map_while(|word| word.parse().ok()).take(3);
        let mut range: Vec<i32> = numbers.collect();
        let slices = sizes[rank - 1] as i64;
        range.reverse();
        let first = range.first().map_or(1, |&first| i64::from(first));
        let last = range.get(1).map_or(first + slices - 1, |&last| last.into());
        let step = range.get(2).map_or((last - first) / (slices - 1).max(1), |&step| step.into());
        let name = words[..words.len() - range.len()].join(" ");
        let range = [first, last, if step == 0 { 1 } else { step }].map(|n| n as i32);
        // A name may have a percent sign of its own.
        match DataFiles::numbered(&name, range) {
            Err(_) if name == value => Ok(DataFiles::listed(vec![name])),
            files => files.and_then(|files| files.dividing(sizes, rank - 1)),
        }
    } else {
        Ok(DataFiles::listed(vec![value.into()]))
    };
    files.map(Some).map_err(|why| header.fault("ElementDataFile", why))
}

/// Each row of the matrix is the direction of an axis.
fn place(header: &Header, sizes: &[u64], description: &mut Description) -> Parsed<()> {
    let rank = sizes.len();
    let spacing = match header.reals("ElementSpacing", rank.min(3))? {
        None => header.reals("ElementSize", rank.min(3))?,
        spacing => spacing,
    };
    let matrix = header.reals("TransformMatrix", rank * rank)?;
    let width = matrix.as_ref().map_or(rank, |matrix| matrix.len().isqrt());
    if matrix.as_ref().is_some_and(|matrix| matrix.len() != width * width) {
        return Err(header.fault("TransformMatrix", "it is not square"));
    }
    let letters = header.get("AnatomicalOrientation").unwrap_or_default().to_uppercase();
    if matrix.is_none() && !letters.starts_with('?') && !"RAI".starts_with(&letters) {
        description.warnings.push("AnatomicalOrientation is ignored, as ITK ignores it; a TransformMatrix would turn the volume".into());
    }
    let step = |axis: usize| {
        let length = spacing.as_ref().map_or(1.0, |spacing| spacing[axis]);
        [0, 1, 2].map(|n| match &matrix {
            Some(matrix) if n < width => length * matrix[axis * width + n],
            _ => length * f64::from(n == axis),
        })
    };
    let origin = header.reals("Offset", rank.min(3))?.unwrap_or_default();
    let axis = |(n, &size): (usize, &u64)| match n {
        ..3 => Axis::along(size, step(n)),
        _ => Axis::new(size, Role::Time),
    };
    description.axes = sizes.iter().enumerate().map(axis).collect();
    description.origin = [0, 1, 2].map(|n| origin.get(n).copied().unwrap_or(0.0));
    description.anatomy = Anatomy::Lps;
    description.units = header.get("DistanceUnits").and_then(units::symbol);
    Ok(())
}
