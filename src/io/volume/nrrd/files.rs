//! The `data file` field: one name, a numbered pattern, or a list.

use super::header::{Field, Header};
use crate::io::volume::{Parsed, detached::DataFiles};

/// Fails unless the files divide an array of `sizes`, whose product is known not to overflow.
pub fn parse(header: &Header, field: &Field, sizes: &[u64]) -> Parsed<DataFiles> {
    let words: Vec<&str> = field.value.split_whitespace().collect();
    let numbers = words.iter().skip(1).rev().take_while(|it| it.parse::<i64>().is_ok()).count();
    let (files, subdim) = if field.is_list() {
        (DataFiles::listed(header.list.clone()), words.get(1))
    } else if field.value.contains('%') && numbers >= 3 {
        let (name, range) = words.split_at(words.len() - numbers.min(4));
        let range_of = [field.whole(range[0])?, field.whole(range[1])?, field.whole(range[2])?];
        (
            DataFiles::numbered(&name.join(" "), range_of).map_err(|why| field.fault(why))?,
            range.get(3),
        )
    } else if words.is_empty() {
        return Err(field.fault("the name is missing"));
    } else {
        return Ok(DataFiles::listed(vec![field.value.clone()]));
    };
    let subdim = subdim.map_or(Ok(sizes.len() - 1), |word| field.whole(word))?;
    files.dividing(sizes, subdim).map_err(|why| field.fault(why))
}
