//! VTK's XML grids: `ImageData` and `RectilinearGrid`, in one piece, in several, or in several files.

use std::{borrow::Cow, path::Path, sync::Arc};

use super::{
    Candidate, Grid, choose,
    pieces::{self, Part},
};
use crate::{
    Endian, Result,
    io::{
        fault::Fault,
        text,
        text::{Words, quote},
        volume::{
            OpenedFile, ReadOptions, Setting,
            array::Array as PackedArray,
            bytes::{Stream, compressed::unpack, random::RandomAccess},
            description::{Axis, Role},
            detached::Folder,
            limits::MOST_PARTS,
            numbers::Text,
        },
        vtk_xml,
        vtk_xml::{Array, File, Numbers},
        xml::Element,
    },
};

pub fn recognises(head: &[u8]) -> bool {
    text::decode(head).is_ok_and(|head| vtk_xml::is_one(&head))
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    file.parse_whole(options, |bytes| {
        read(file.path(), (**bytes).as_ref(), options).map_err(|fault| fault.in_file(file.path()))
    })
}

fn read(path: &Path, bytes: &[u8], options: &ReadOptions) -> Result<OpenedFile, Fault> {
    let bytes = vtk_xml::in_utf8(bytes)?;
    let file = File::parse(&bytes)?;
    if !matches!(&*file.kind, "PImageData" | "PRectilinearGrid") {
        return read_pieces(path, &[file], options);
    }

    options.check_has_folder(path, "the files of its pieces")?;
    let folder = Folder::of(path, options);
    let mut names = Vec::from_iter(file.pieces.iter().filter_map(|piece| piece.text("Source")));
    names.sort();
    names.dedup();
    if !(1..=MOST_PARTS).contains(&names.len()) {
        return Err(format!("it names no piece, or is past the limit of {MOST_PARTS}").into());
    }
    let mut paths = Vec::new();
    let mut contents = Vec::new();
    for name in names {
        let piece = RandomAccess::of(unpack(folder.open(&name)?, None)?)?;
        contents.push(piece.read(0, piece.len())?);
        paths.push(piece.path().to_owned());
    }
    let blame = |n: usize| {
        let path = &paths[n];
        move |fault: Fault| Fault::from(fault.in_file(path))
    };
    let texts =
        contents.iter().enumerate().map(|(n, bytes)| vtk_xml::in_utf8(bytes).map_err(blame(n)));
    let texts = texts.collect::<Result<Vec<_>, _>>()?;
    let files = texts.iter().enumerate().map(|(n, text)| File::parse(text).map_err(blame(n)));
    let mut opened = read_pieces(path, &files.collect::<Result<Vec<_>, _>>()?, options)?;
    opened.file.files.extend(paths);
    Ok(opened)
}

fn attribute<const N: usize>(
    element: &Element<'_>,
    name: &str,
    numbers: &mut Text<'_>,
) -> Result<Option<[f64; N]>, Fault> {
    let Some(value) = element.text(name) else { return Ok(None) };
    let words = Text::new(Words::new(value.as_bytes())).line();
    numbers.reals(&words).map(Some).map_err(|why| Fault::from(why).at(name))
}

/// A `<Piece>` that has points.
struct Piece<'a, 'b> {
    file: &'a File<'b>,
    grid: Grid,
    arrays: Vec<&'a Array<'b>>,
}

impl<'a, 'b> Piece<'a, 'b> {
    fn all_in(file: &'a File<'b>, numbers: &mut Text<'_>) -> Result<Vec<Self>, Fault> {
        let dataset = match (&*file.kind, &file.dataset) {
            ("ImageData" | "RectilinearGrid", Some(dataset)) => dataset,
            ("PolyData", _) => return Err("this is a mesh, not a volume".into()),
            (kind, _) => {
                let kind = quote(kind.as_bytes());
                let advice = "resample it to an image, and save that as a .vti file";
                return Err(format!("the dataset is {kind}, not ImageData; {advice}").into());
            }
        };
        let whole = Grid {
            origin: attribute(dataset, "Origin", numbers)?.unwrap_or(Grid::UNIT.origin),
            spacing: attribute(dataset, "Spacing", numbers)?.unwrap_or(Grid::UNIT.spacing),
            direction: attribute(dataset, "Direction", numbers)?.unwrap_or(Grid::UNIT.direction),
            ..Grid::UNIT
        };
        let mut pieces = Vec::new();
        for element in &file.pieces {
            let extent =
                attribute(element, "Extent", numbers)?.ok_or("a <Piece> lacks 'Extent'")?;
            pieces.push(Self {
                file,
                grid: whole.clone().with_extent(extent)?,
                arrays: Vec::new(),
            });
        }
        for array in file.arrays.iter().filter(|array| array.sample_type().is_ok()) {
            pieces.get_mut(array.piece).into_iter().for_each(|piece| piece.arrays.push(array));
        }
        pieces.retain(|piece| !piece.grid.points.contains(&0));
        if file.kind == "RectilinearGrid" {
            pieces.iter_mut().try_for_each(Self::read_coordinates)?;
        }
        Ok(pieces)
    }

    fn read_coordinates(&mut self) -> Result<(), Fault> {
        let mut arrays = self.arrays.iter().filter(|array| array.parent == "Coordinates");
        for coordinates in &mut self.grid.coordinates {
            let array = arrays.next().ok_or("a <Piece> lacks the coordinates of an axis")?;
            self.file.numbers(array)?.each(|at| {
                coordinates.push(at);
                Ok(())
            })?;
        }
        Ok(self.grid.check_coordinates()?)
    }

    /// One for each time step.
    fn steps_of(&self, wanted: &Candidate) -> impl Iterator<Item = &'a Array<'b>> {
        let parent = if wanted.of_cells { "CellData" } else { "PointData" };
        self.arrays.iter().copied().filter(move |it| it.parent == parent && it.name == wanted.name)
    }

    fn candidates(&self) -> Vec<Candidate> {
        let mut seen = std::collections::HashSet::new();
        let arrays =
            self.arrays.iter().filter(|it| matches!(&*it.parent, "PointData" | "CellData"));
        let candidate = |array: &&Array<'_>| Candidate {
            name: array.name.clone(),
            of_cells: array.parent == "CellData",
            is_active: array.is_scalars,
            components: array.components,
        };
        arrays.filter(|array| seen.insert((&array.name, &array.parent))).map(candidate).collect()
    }

    /// Whether VTK would leave out some of its points or cells.
    fn hides_samples(&self) -> Result<bool, Fault> {
        let mut hides = false;
        for array in &self.arrays {
            let is_hidden: fn(f64) -> bool = match (&*array.name, &*array.parent) {
                ("vtkGhostType", "PointData") => |flags| flags as u8 & 2 != 0,
                ("vtkGhostType", "CellData") => |flags| flags as u8 & 32 != 0,
                ("vtkValidPointMask", _) => |flag| flag == 0.0,
                _ => continue,
            };
            self.file.numbers(array)?.each(|flags| {
                hides |= is_hidden(flags);
                Ok(())
            })?;
        }
        Ok(hides)
    }
}

fn read_pieces(
    path: &Path,
    files: &[File<'_>],
    options: &ReadOptions,
) -> Result<OpenedFile, Fault> {
    let mut numbers = Text::new(Words::new(b""));
    let mut pieces = Vec::new();
    for file in files {
        pieces.extend(Piece::all_in(file, &mut numbers)?);
    }
    let first = pieces.iter().find(|piece| !piece.arrays.is_empty());
    let candidates = first.map(Piece::candidates).unwrap_or_default();
    let (chosen, series) = choose(path, &candidates, options)?;
    let (first, candidate) = (first.expect("it has an array"), &candidates[chosen]);
    let like = first.steps_of(candidate).next().expect("it is one of them");
    let sample_type = like.sample_type()?;
    let endian_of = |file: &File<'_>, array: &Array<'_>| {
        if array.is_text() { Endian::Little } else { file.endian }
    };
    let endian = endian_of(first.file, like);
    let whole = pieces::whole(&Vec::from_iter(pieces.iter().map(|piece| &piece.grid)))?;
    let format = if whole.coordinates[0].is_empty() { "vti" } else { "vtr" };
    let mut description = whole.describe(path, format, candidate, sample_type);
    description.series = series;
    let steps = first.steps_of(candidate).count() as u64;
    description.axes.extend((steps > 1).then(|| Axis::new(steps, Role::Time)));
    if pieces.iter().any(|piece| piece.hides_samples().unwrap_or(false)) {
        description
            .warnings
            .push("the samples that it marks as hidden or invalid are read too".into());
    }
    let mut selection = description.select(options)?;
    // Each time step is an array of its own.
    let mut step = 0;
    if steps > 1 {
        if selection.space.contains(&(selection.first.len() - 1)) {
            let axes = options.spell(Setting::Axes(None));
            return Err(format!("{axes} cannot put its time steps in space").into());
        }
        step = selection.first.last_mut().map_or(0, std::mem::take) as usize;
    }
    let mut array = PackedArray::new(selection, endian);
    array.len /= steps;

    let tuple = like.components as usize * sample_type.size();
    let mut parts = Vec::new();
    let mut room = array.len.saturating_mul(64);
    for piece in &pieces {
        let Some(stored) = piece.steps_of(candidate).nth(step) else { continue };
        if stored.sample_type()? != sample_type || endian_of(piece.file, stored) != endian {
            return Err("the pieces differ in their types or their byte orders".into());
        }
        let sides = piece.grid.samples(candidate.of_cells).map(|side| side as usize);
        let len = sides.iter().fold(tuple, |len, &side| len.saturating_mul(side));
        // Neighbours share their borders, and perhaps a few more layers.
        room = room.checked_sub(len as u64).ok_or("the pieces overlap")?;
        let data: Cow<'_, [u8]> = match piece.file.numbers(stored)? {
            Numbers::Binary(_, _, data) => data,
            Numbers::Text(text) => {
                let mut text =
                    Text { words: Words::new(text.as_bytes()), decimals: numbers.decimals };
                let data = text.samples(sample_type, (len / sample_type.size()) as u64)?;
                numbers = Text { words: Words::new(b""), decimals: text.decimals };
                data.into()
            }
        };
        if data.len() != len {
            let why = format!("an extent needs {len} bytes, but its array has {}", data.len());
            return Err(why.into());
        }
        let corner = [0, 1, 2].map(|n| (piece.grid.first[n] - whole.first[n]) as usize);
        parts.push(Part { corner, sides, data });
    }
    numbers.decimals.finish()?;
    let dims = whole.samples(candidate.of_cells).map(|side| side as usize);
    Ok(array.within(Arc::new(pieces::join(parts, dims, tuple)?), 0)?)
}
