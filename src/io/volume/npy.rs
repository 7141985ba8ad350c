//! NumPy's `.npy`, versions 1 to 3, alone or in an `.npz`. Axis 0 is x, whatever the memory order.

use super::{
    OpenedFile, Parsed, ReadOptions,
    archive::Archive,
    array::Array,
    bytes::{Stream, text},
    description::{Axis, Convention, Description, Role},
    series::SeriesChoice,
};
pub use crate::io::npy::recognises;
use crate::{
    Result,
    io::npy::{Header, NOT_NUMPY, TRUNCATED, locate_header, parse_header},
};

pub fn open(mut stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    if !recognises(stream.peek(12)?) {
        let raw = options.spell_raw();
        return Err(stream
            .error(format!("{NOT_NUMPY}; for the bare samples that tofile() writes, give {raw}")));
    }
    let header = header(&mut stream)?.map_err(|why| stream.error(why))?;
    let Header { sample_type, endian, fortran, mut shape } = header;
    if !fortran {
        shape.reverse();
    }
    let axes = shape.into_iter().map(|size| Axis::new(size, Role::Unknown));
    let mut description = Description::new(stream.path(), "npy", sample_type, axes);
    description.convention = Convention::NumPy { is_fortran: fortran };
    Array::new(description.select(options)?, endian).open(stream)
}

/// Takes the only array that has three axes or more.
pub fn open_archive(archive: &Archive, options: &ReadOptions) -> Result<OpenedFile> {
    let mut choice = SeriesChoice::default();
    let mut entries = Vec::new();
    let mut volumes = Vec::new();
    for name in archive.names() {
        let Some((stem, entry)) = name.strip_suffix(".npy").zip(archive.entry(name)) else {
            continue;
        };
        match header(&mut archive.stream(entry)?)? {
            Ok(Header { shape, sample_type, .. }) => {
                volumes.extend((shape.len() >= 3).then_some(entries.len()));
                let sides = Vec::from_iter(shape.iter().map(u64::to_string)).join(" x ");
                choice.add(stem, format_args!("{sides} samples of {sample_type}"), &[name]);
            }
            Err(_) => choice.add(stem, "no volume", &[name]),
        }
        entries.push(entry);
    }
    let only = if let [only] = volumes[..] { Some(only) } else { None };
    let (chosen, series) = choice.choose(archive.file.path(), options, only)?;
    let mut opened = open(archive.stream(entries[chosen])?, options)?;
    if series.iter().any(|one| matches!(&*one.name, "spacing" | "affine" | "origin" | "voxel_size"))
    {
        let placement = options.spell_placement();
        opened
            .file
            .warnings
            .push(format!("the arrays beside it are not used to place it; give {placement}"));
    }
    opened.file.format = "npz";
    opened.file.series = series;
    Ok(opened)
}

/// Passes the header. The inner error says why the array is no volume.
fn header(stream: &mut Stream) -> Result<Parsed<Header>> {
    let (start, end) = locate_header(stream.peek(12)?).map_err(|why| stream.error(why))?;
    let Some(header) = stream.peek(end)?.get(start..end).map(text::decode) else {
        return Err(stream.error(TRUNCATED));
    };
    stream.consume(end);
    Ok(parse(&header))
}

fn parse(header: &str) -> Parsed<Header> {
    let header = parse_header(header)?;
    match header.shape.len() {
        rank @ ..2 => Err(format!("the array is {rank}-dimensional; reshape it to (x, y, z)")),
        _ => Ok(header),
    }
}
