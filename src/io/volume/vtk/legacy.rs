//! Legacy VTK volumes: `STRUCTURED_POINTS` and `RECTILINEAR_GRID`.

use std::{path::Path, sync::Arc};

use super::{Candidate, Grid, choose};
use crate::{
    Endian, Result, SampleType,
    base::memory,
    io::{
        fault::Fault,
        scalar::load,
        text,
        text::quote,
        volume::{
            OpenedFile, ReadOptions, Setting,
            array::Array as PackedArray,
            bytes::{Stream, block::Shared, random::RandomAccess},
            numbers::{Text, starts_a_number},
            pixels::unpacked,
        },
        vtk_legacy,
        vtk_legacy::{Array, Item, Owner, Reader, Role, sample_type, unknown},
    },
};

pub fn recognises(head: &[u8]) -> bool {
    text::decode(head).is_ok_and(|head| vtk_legacy::is_one(&head))
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    file.parse_whole(options, |bytes| {
        read(file.path(), bytes.clone(), options).map_err(|fault| fault.in_file(file.path()))
    })
}

/// The grid, as far as it has been described.
struct Dataset<'a> {
    grid: Grid,
    numbers: Text<'a>,
}

impl<'a> Dataset<'a> {
    fn add(
        &mut self,
        keyword: &[u8],
        file: &mut Reader<'a>,
        options: &ReadOptions,
    ) -> Result<(), Fault> {
        let grid = &mut self.grid;
        let mut words =
            |count: usize| (0..count).map(|_| file.word()).collect::<Result<Vec<_>, _>>();
        match keyword {
            b"dataset" => match &file.word()?.to_ascii_lowercase()[..] {
                b"structured_points" | b"rectilinear_grid" => {}
                kind => {
                    let particles = options.spell(Setting::Particles);
                    let advice =
                        format!("mesh its points with {particles}, or resample it to an image");
                    return Err(format!(
                        "the dataset is {}, not a regular grid; {advice}",
                        quote(kind)
                    )
                    .into());
                }
            },
            b"dimensions" => {
                grid.points = [file.count()?, file.count()?, file.count()?].map(|side| side as u64)
            }
            b"extent" => *grid = grid.clone().with_extent(self.numbers.reals(&words(6)?)?)?,
            b"spacing" | b"aspect_ratio" => grid.spacing = self.numbers.reals(&words(3)?)?,
            b"origin" => grid.origin = self.numbers.reals(&words(3)?)?,
            b"direction" => grid.direction = self.numbers.reals(&words(9)?)?,
            [axis @ b'x'..=b'z', rest @ ..] if rest == b"_coordinates" => {
                let count = file.count()?;
                let kind = sample_type(file.word()?)?;
                grid.coordinates[usize::from(axis - b'x')] = if file.is_binary {
                    file.bytes(count, kind)?
                        .chunks(kind.size())
                        .map(|one| load(kind, Endian::Big, one))
                        .collect()
                } else {
                    (0..count)
                        .map(|_| Ok(self.numbers.real(file.word()?)?))
                        .collect::<Result<_, Fault>>()?
                };
            }
            _ => return Err(unknown(keyword)),
        }
        Ok(())
    }
}

/// VTK writes a blank in a name as `%20`.
fn name(mut written: &[u8]) -> String {
    let mut plain = Vec::new();
    while let Some(&byte) = written.split_off_first() {
        let code = written
            .get(..2)
            .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        plain.push(
            code.filter(|_| byte == b'%').inspect(|_| written = &written[2..]).unwrap_or(byte),
        );
    }
    text::to_string(&plain)
}

fn read(path: &Path, bytes: Shared, options: &ReadOptions) -> Result<OpenedFile, Fault> {
    let decoded = text::decode((*bytes).as_ref())?;
    let mut file = Reader::new(&decoded)?;
    if file.is_binary && matches!(decoded, std::borrow::Cow::Owned(_)) {
        return Err("the file was saved as UTF-16 text, which ruins binary samples".into());
    }
    let numbers = Text::new(file.words.clone());
    let mut dataset = Dataset { grid: Grid::UNIT, numbers };
    let mut arrays = Vec::<(Array<'_>, Reader<'_>)>::new();
    let mut candidates = Vec::new();
    while let Some(item) = file.next()? {
        match item {
            Item::Keyword(keyword) if starts_a_number(&keyword) => {
                return Err("the header is wrong: more numbers follow than it counts".into());
            }
            Item::Keyword(keyword) => dataset.add(&keyword, &mut file, options)?,
            Item::Array(array @ Array { owner, role, width, tuples, kind, .. }) => {
                let is_number = sample_type(kind).is_ok() || kind.eq_ignore_ascii_case(b"bit");
                if owner != Owner::Dataset && is_number && arrays.len() < 1 << 16 {
                    let of_cells = owner == Owner::Cells;
                    let is_active = role != Role::Other;
                    candidates.push(Candidate {
                        name: name(array.name),
                        of_cells,
                        is_active,
                        components: width as u64,
                    });
                    arrays.push((array, file.clone()));
                }
                file.skip(tuples, width, kind)?;
            }
        }
    }
    let (chosen, series) = choose(path, &candidates, options)?;
    let (array, mut file) = arrays.swap_remove(chosen);
    let candidate = &candidates[chosen];
    let is_bit = array.kind.eq_ignore_ascii_case(b"bit");
    let kind = if is_bit { SampleType::U8 } else { sample_type(array.kind)? };
    if dataset.grid.coordinates.iter().any(|all| !all.is_empty()) {
        dataset.grid.check_coordinates()?;
    }
    let mut description = dataset.grid.describe(path, "vtk", candidate, kind);
    description.series = series;
    let endian = if file.is_binary { Endian::Big } else { Endian::Little };
    let frame = PackedArray::new(description.select(options)?, endian);
    let described = &frame.selection;
    let count = frame.len as usize / kind.size();
    if array.tuples.checked_mul(array.width) != Some(count) {
        return Err(
            format!("the grid has {described}, but the array has {} tuples", array.tuples).into()
        );
    }

    let opened = if file.is_binary && !is_bit {
        let offset = file.bytes(count, kind)?.as_ptr().addr() - (*bytes).as_ref().as_ptr().addr();
        frame.within(bytes.clone(), offset)?
    } else {
        let numbers = &mut dataset.numbers;
        numbers.words = file.words.clone();
        let mut samples = memory::reserve(
            if is_bit || array.role == Role::Colors { count } else { 0 },
            "the samples",
        )?;
        if file.is_binary {
            samples.extend(
                unpacked(file.bytes(count.div_ceil(8), kind)?, 1).take(count).map(|bit| bit as u8),
            );
        } else if array.role == Role::Colors {
            let shares = numbers.samples(SampleType::F32, count as u64)?;
            samples.extend(
                shares
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&share| (255.0 * f32::from_le_bytes(share)).round() as u8),
            );
        } else {
            samples = numbers.samples(kind, count as u64)?;
        }
        frame.within(Arc::new(samples), 0)?
    };
    dataset.numbers.decimals.finish()?;
    Ok(opened)
}
