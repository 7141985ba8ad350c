//! A NumPy array with a row for each particle: x, y, z, and perhaps a radius.

use super::Collector;
use crate::io::{fault::Fault, npy, scalar::load};

pub(super) fn recognises(bytes: &[u8], _: &[u8]) -> bool {
    npy::recognises(bytes)
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let (start, end) = npy::locate_header(bytes)?;
    let header = bytes.get(start..end).ok_or(npy::TRUNCATED)?;
    let npy::Header { sample_type, endian, fortran, shape } =
        npy::parse_header(&String::from_utf8_lossy(header))?;
    let (rows, columns) = match shape[..] {
        [rows, columns @ (3 | 4)] => (rows, columns as usize),
        _ => {
            let advice = if matches!(shape[..], [3 | 4, _]) { "; save array.T" } else { "" };
            return Err(format!(
                "the array's shape is {shape:?}, but particles are N by 3, or N by 4 with a \
                 radius{advice}"
            )
            .into());
        }
    };
    let data = &bytes[end..];
    let size = sample_type.size();
    let room = data.len() / (columns * size);
    if rows > room as u64 {
        return Err(format!("the file is cut short: it has {room} of its {rows} rows").into());
    }
    let rows = rows as usize;
    if data.len() > rows * columns * size {
        into.warnings.push("more data follows the first array, and is ignored".into());
    }
    into.table(rows, columns == 4, |row, column| {
        let place = if fortran { column * rows + row } else { row * columns + column };
        load(sample_type, endian, &data[place * size..])
    })
}
