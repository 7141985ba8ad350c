//! NumPy's `.npy`, versions 1 to 3. Axis 0 is x, whatever the memory order.

use super::{
    Parsed, ReadOptions, VolumeFile,
    array::Array,
    bytes::{Stream, text},
};
pub use crate::io::npy::recognises;
use crate::{
    Result,
    io::npy::{Header, TRUNCATED, locate_header, parse_header},
};

pub fn read(mut stream: Stream, options: &ReadOptions) -> Result<VolumeFile> {
    let (start, end) = locate_header(stream.peek(12)?).map_err(|why| stream.error(why))?;
    let Some(header) = stream.peek(end)?.get(start..end).map(text::decode) else {
        return Err(stream.error(TRUNCATED));
    };
    stream.consume(end);
    let array = parse(&header).map_err(|why| stream.error(why))?;
    let path = stream.path().to_owned();
    let mut file = array.frame(&path, options)?.read("npy", stream)?;
    if file.volume.dims()[0] <= 4 && file.frames > 4 {
        file.warnings.push(format!(
            "the last axis of {array} is taken as the frames; if the channels come first, \
             save one of them, as array[0]"
        ));
    }
    Ok(file)
}

fn parse(header: &str) -> Parsed<Array> {
    let Header { sample_type, endian, fortran, shape: mut sizes } = parse_header(header)?;
    let rank = sizes.len();
    if !(2..=4).contains(&rank) {
        return Err(format!(
            "the array is {rank}-dimensional; reshape it to (x, y, z), or to (x, y, z, frames)"
        ));
    }
    if !fortran {
        sizes.reverse();
    }
    let space = (0..rank.min(3)).map(|axis| if fortran { axis } else { rank - 1 - axis }).collect();
    Ok(Array { sample_type, endian, sizes, space, decimal: false })
}
