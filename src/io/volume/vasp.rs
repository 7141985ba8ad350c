//! VASP's grids: CHGCAR, CHG, PARCHG, AECCAR, LOCPOT and ELFCAR. Each has a crystal's structure, and
//! then one or more blocks of samples that fill its cell, with x fastest.

use std::{path::Path, sync::Arc};

use super::{
    OpenedFile, ReadOptions, bad_call,
    bytes::{Stream, random::RandomAccess},
    description::{Axis, Description, Role, check_frame},
    numbers::{Text, starts_a_number},
    samples::SampleStorage,
};
use crate::{
    Endian, Layout, SampleType,
    base::{
        memory,
        transform::{cross, dot},
    },
    io::{
        fault::Fault,
        text::{self, Words, count, quote},
    },
};

/// Parts of a file's name, and whether its values are multiplied by the cell's volume. The content
/// does not tell.
const NAMES: [(&str, bool); 6] = [
    ("CHGCAR", true),
    ("PARCHG", true),
    ("AECCAR", true),
    ("LOCPOT", false),
    ("ELFCAR", false),
    ("CHG", true),
];

/// The vectors of a cell, in Ångström.
type Cell = [[f64; 3]; 3];

/// In lines. One has room for twenty elements.
const LONGEST_PREAMBLE: usize = 32;
/// What may follow a block besides the numbers of its atoms: a title, for one.
const SPARE_NUMBERS: u64 = 16;

#[derive(Clone, Copy)]
struct Structure {
    cell: Cell,
    atoms: u64,
    /// The samples along each vector of the cell. None is 0.
    sides: [u64; 3],
}

impl Structure {
    fn count(&self) -> u64 {
        self.sides.iter().fold(1, |all, &side| all.saturating_mul(side))
    }
}

pub fn recognises(head: &[u8]) -> bool {
    text::decode(head).is_ok_and(|head| {
        let mut text = Text::new(Words::new(&head));
        text.words.next_line();
        preamble(&mut text).is_ok()
    })
}

pub fn open(stream: Stream, options: &ReadOptions) -> crate::Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    file.parse_whole(options, |bytes| {
        let decoded = text::decode((**bytes).as_ref())?;
        read(file.path(), Text::new(Words::new(&decoded)), options)
            .map_err(|fault| fault.in_file(file.path()))
    })
}

/// The words of a line, up to any comment.
fn line<'a>(text: &mut Text<'a>) -> Vec<&'a [u8]> {
    let mut words = text.line();
    words.truncate(words.iter().take_while(|word| !matches!(word[0], b'!' | b'#')).count());
    words
}

/// From the line after the title to the one before the atoms. Gives the cell, and the number of atoms.
fn preamble(text: &mut Text<'_>) -> Result<(Cell, u64), Fault> {
    let here = text.words.line();
    let wrong = |what: &str, offset: usize| {
        Fault::from(format!("a VASP file has {what} here")).on_line(here + offset)
    };
    let factors = line(text);
    let factors = match text.reals(&factors) {
        Ok(each) => each,
        Err(_) => [text.reals::<1>(&factors).map_err(|_| wrong("a scale", 0))?[0]; 3],
    };
    let mut cell = [[0.0; 3]; 3];
    for (n, vector) in cell.iter_mut().enumerate() {
        let words = line(text);
        *vector = text.reals(&words).map_err(|_| wrong("a vector of its cell", 1 + n))?;
    }
    // A negative scale is the volume that the cell is to have.
    let factors = match factors[0] < 0.0 {
        true => [(-factors[0] / volume(&cell)).cbrt(); 3],
        false => factors,
    };
    let cell = cell.map(|vector| [0, 1, 2].map(|n| vector[n] * factors[n]));

    // Since version 5, the elements are named. Their names and their counts may take several lines.
    let mut words = line(text);
    let is_near = |text: &Text<'_>| text.words.line() < here + LONGEST_PREAMBLE;
    while is_near(text) && words.first().is_some_and(|word| word[0].is_ascii_alphabetic()) {
        words = line(text);
    }
    let mut atoms = None;
    while is_near(text)
        && let Ok(counts @ [_, ..]) = counts(&words).as_deref()
    {
        atoms = Some(counts.iter().fold(atoms.unwrap_or(0), |all: u64, &n| all.saturating_add(n)));
        words = line(text);
    }
    let initial = |words: &[&[u8]]| words.first().map(|word| word[0].to_ascii_lowercase());
    if initial(&words) == Some(b's') {
        words = line(text);
    }
    let atoms = atoms.filter(|_| matches!(initial(&words), Some(b'd' | b'c' | b'k')));
    Ok((cell, atoms.ok_or_else(|| wrong("the counts of its atoms, and Direct or Cartesian,", 4))?))
}

fn counts(words: &[&[u8]]) -> Result<Vec<u64>, String> {
    words.iter().map(|word| count(word)).collect()
}

fn volume(cell: &Cell) -> f64 {
    dot(cross(cell[0], cell[1]), cell[2]).abs()
}

/// From the line after the title to the first samples.
fn structure(text: &mut Text<'_>) -> Result<Structure, Fault> {
    let (cell, atoms) = preamble(text)?;
    for _ in 0..atoms {
        text.words.on_any_line().ok_or("the file is truncated: it ends within its atoms")?;
        text.words.next_line();
    }
    while !text.words.rest().is_empty() && text.words.clone().on_line().is_none() {
        text.words.next_line();
    }
    let here = text.words.line();
    match counts(&line(text)).as_deref() {
        Ok(&[x @ (1..), y @ (1..), z @ (1..)]) => Ok(Structure { cell, atoms, sides: [x, y, z] }),
        _ => Err(Fault::from(
            "no grid follows the atoms: a POSCAR or CONTCAR holds only a structure",
        )
        .on_line(here)),
    }
}

/// Fortran leaves no blank before a minus sign where a column is full.
fn numbers_in(word: &[u8]) -> u64 {
    const LONGEST_ALONE: usize = 18;
    match word.len() {
        ..=LONGEST_ALONE => 1,
        _ => word.iter().filter(|&&byte| byte == b'.').count().max(1) as u64,
    }
}

fn pass_samples(words: &mut Words<'_>, count: u64) -> Result<(), Fault> {
    let mut found = 0;
    while found < count {
        let word = words.on_any_line().filter(|word| starts_a_number(word) || is_special(word));
        found += numbers_in(word.ok_or_else(|| {
            let counts = format!("a block needs {count} numbers, and has {found}");
            Fault::from(format!("the data is truncated or damaged: {counts}")).on_line(words.line())
        })?);
    }
    if found > count || words.on_line().is_some() {
        return Err(surplus(count, words));
    }
    words.next_line();
    Ok(())
}

/// As `NaN` is.
fn is_special(word: &[u8]) -> bool {
    fast_float2::parse::<f64, _>(word).is_ok()
}

fn surplus(count: u64, words: &Words<'_>) -> Fault {
    Fault::from(format!("the grid's size is wrong: more than its {count} numbers follow"))
        .on_line(words.line())
}

/// Goes on to the samples of the next block, if there is one, and gives its structure. Before it may
/// lie augmentation charges and a number for each atom, or the structure of a run's next step.
fn next_block(text: &mut Text<'_>, last: Structure) -> Result<Option<Structure>, Fault> {
    // Until some words explain them, only a few numbers belong here.
    let mut spare_numbers = Some(last.atoms.saturating_mul(3).saturating_add(SPARE_NUMBERS));
    while !text.words.rest().is_empty() {
        let start = text.words.clone();
        let words = line(text);
        if counts(&words).is_ok_and(|sides| sides == last.sides) {
            return Ok(Some(last));
        }
        match words.first() {
            None => continue,
            Some(word) if !starts_a_number(word) => spare_numbers = None,
            Some(_) if words.len() == 1 && preamble(&mut Text::new(start.clone())).is_ok() => {
                text.words = start;
                let next = structure(text)?;
                if next.sides != last.sides {
                    return Err("the steps of the run differ in their grids".into());
                }
                return Ok(Some(next));
            }
            Some(_) => {}
        }
        if let Some(left) = &mut spare_numbers {
            let rest = left.checked_sub(words.len() as u64);
            *left = rest.ok_or_else(|| surplus(last.count(), &text.words))?;
        }
    }
    Ok(None)
}

/// Parses a block that has been passed once. The first sample along each axis is repeated at its end, so
/// that the grid reaches all faces of the cell.
fn periodic_samples(text: &mut Text<'_>, sides: [u64; 3]) -> Result<Vec<u8>, Fault> {
    const SIZE: usize = size_of::<f64>();
    let [x, y, z] = sides.map(|side| side as usize);
    let [row, slice] = [(x + 1) * SIZE, (x + 1) * (y + 1) * SIZE];
    let mut samples: Vec<u8> = memory::reserve(slice * (z + 1), "reading the samples")?;
    let mut add = |value: f64| {
        samples.extend(value.to_le_bytes());
        // After the last of a row, of a slice and of the whole, the first follows again.
        for (whole, part) in [(row, SIZE), (slice, row), (slice * (z + 1), slice)] {
            if samples.len() % whole != whole - part {
                break;
            }
            let first = samples.len() + part - whole;
            samples.extend_from_within(first..first + part);
        }
    };
    let mut left = (x * y * z) as u64;
    while left > 0 {
        let word = text.words.on_any_line().unwrap_or_default();
        let line = text.words.line();
        match numbers_in(word) {
            1 => add(text.real(word).map_err(|why| Fault::from(why).on_line(line))?),
            several => {
                let parts = Text::new(Words::exact(word)).samples(SampleType::F64, several);
                let wrong =
                    |_| Fault::from(format!("{} is not a number", quote(word))).on_line(line);
                let parts = parts.map_err(wrong)?;
                parts.as_chunks().0.iter().for_each(|&one| add(f64::from_le_bytes(one)));
            }
        }
        left = left.saturating_sub(numbers_in(word));
    }
    text.decimals.finish()?;
    Ok(samples)
}

/// Whether the values are multiplied by the cell's volume, if the name tells.
fn is_charge(path: &Path) -> Option<bool> {
    let name = path.file_name()?.to_string_lossy().to_uppercase();
    let found = NAMES.iter().filter_map(|&(part, is_charge)| Some((name.find(part)?, is_charge)));
    found.min().map(|(_, is_charge)| is_charge)
}

fn read(path: &Path, mut text: Text<'_>, options: &ReadOptions) -> Result<OpenedFile, Fault> {
    text.words.next_line();
    let mut next = Some(structure(&mut text)?);
    let wanted = options.frame.unwrap_or(0);
    let mut chosen = None;
    let mut frames = 0;
    while let Some(block) = next {
        if frames == wanted {
            chosen = Some((block, text.words.clone()));
        }
        frames += 1;
        pass_samples(&mut text.words, block.count())?;
        next = next_block(&mut text, block)?;
    }
    check_frame(path, wanted, frames)?;
    let (Structure { cell, sides, .. }, start) = chosen.expect("the frame is in range");

    let axes =
        (0..3).map(|n| Axis::along(sides[n] + 1, cell[n].map(|part| part / sides[n] as f64)));
    let axes = axes.chain([Axis::new(frames as u64, Role::Channel)]);
    let mut description = Description::new(path, "vasp", SampleType::F64, axes);
    description.units = Some("angstrom".into());
    let is_charge = is_charge(path).unwrap_or_else(|| {
        description.warnings.push(
            "the values are taken for a charge, as in CHGCAR, and divided by the cell's volume; \
             if they are not, put LOCPOT or ELFCAR in the file's name"
                .into(),
        );
        true
    });
    if is_charge {
        description.values.slope = 1.0 / volume(&cell);
    }
    let selection = description.select(options)?;
    if selection.space != [0, 1, 2] {
        return Err(bad_call(path, "only the three axes of the cell can lie in space").into());
    }
    text.words = start;
    let samples = periodic_samples(&mut text, sides)?;
    let layout = Layout::new(SampleType::F64, selection.dims()).endian(Endian::Little);
    Ok(selection.open(layout, SampleStorage::Loaded(Arc::new(samples)))?)
}
