//! The pages of a TIFF file, sorted into stacks, and the reading of a stack's pages.

use std::{collections::HashMap, ops::Range, path::PathBuf};

use super::{
    directory::Tiff,
    page::{Kind, Page},
    shaped::ArrayShape,
};
use crate::{
    Result,
    io::volume::{
        OpenedFile,
        bytes::random::RandomAccess,
        description::Selection,
        limits,
        pictures::{self, Pictures, Shape},
        pixels::ChannelChoice,
    },
};

/// Pages of one kind, by the positions of their directories.
pub struct Stack {
    pub kind: Kind,
    pub pages: Vec<u64>,
}

/// The pages of a file.
#[derive(Default)]
pub struct Contents {
    pub all: Vec<u64>,
    /// Without thumbnails and masks. There is at least one.
    pub stacks: Vec<Stack>,
}

impl Contents {
    pub fn of(tiff: &Tiff) -> Result<Self> {
        let mut contents = Self::default();
        let mut numbers = HashMap::new();
        let mut follows_array = false;
        let mut to_come = 0u64;
        tiff.pages(|page| {
            contents.all.push(page.at);
            if page.number(254)?.unwrap_or(0) & 5 != 0 {
                return Ok(());
            }
            let kind = Kind::of(&page)?;
            // tifffile starts each array with its shape. Arrays of one page each make up a stack.
            // Another program may have copied the shape to every page.
            if to_come == 0
                && let Some(shape) = ArrayShape::of(&page)?
            {
                let is_array = shape.pages(kind) > 1;
                to_come = if shape.is_truncated() { 0 } else { shape.pages(kind) };
                if std::mem::replace(&mut follows_array, is_array) || is_array {
                    numbers.clear();
                }
            }
            to_come = to_come.saturating_sub(1);
            let stacks = &mut contents.stacks;
            let number = *numbers.entry(kind).or_insert(stacks.len());
            stacks.extend((number == stacks.len()).then_some(Stack { kind, pages: Vec::new() }));
            stacks[number].pages.push(page.at);
            Ok(())
        })?;
        if contents.stacks.is_empty() {
            let kind = Kind::of(&tiff.directory(contents.all[0])?)?;
            contents.stacks.push(Stack { kind, pages: contents.all[..1].into() });
        }
        Ok(contents)
    }
}

/// Where a page is.
#[derive(Clone, Copy)]
pub struct PageAddress {
    /// Among the other files, if it is not in the given one.
    pub file: Option<usize>,
    pub directory: u64,
}

/// How the pages of an array are found by their numbers.
pub enum Index {
    Directories(Vec<u64>),
    /// Only the first has a directory. The pixels of the others follow its own, this many bytes apart.
    Following {
        directory: u64,
        step: u64,
    },
    /// Those of one frame, and the other files that they lie in.
    Some {
        pages: HashMap<usize, PageAddress>,
        others: Vec<PathBuf>,
    },
}

/// What the first page tells of all.
#[derive(Clone, Copy)]
pub struct Template {
    pub kind: Kind,
    pub shape: Shape,
    pub is_color: bool,
    scratch: u64,
    band_height: usize,
}

impl Template {
    pub fn of(kind: Kind, page: &Page<'_>) -> Self {
        let Kind { width, height, channels, .. } = kind;
        Self {
            kind,
            shape: Shape { width, height, channels, is_planar: page.is_planar() },
            is_color: page.is_color,
            scratch: page.scratch(),
            band_height: page.band_height(),
        }
    }
}

pub struct Pages {
    pub tiff: Tiff,
    pub template: Template,
    pub index: Index,
}

impl Pages {
    pub fn open(self, selection: Selection) -> Result<OpenedFile> {
        let others = if let Index::Some { others, .. } = &self.index { &others[..] } else { &[] };
        let stored = others.iter().filter_map(|other| other.metadata().ok()).map(|file| file.len());
        let Template { shape, scratch, .. } = self.template;
        let size = selection.description.sample_type.size() as u64;
        let samples = selection.dims().iter().map(|&side| side as u64).product::<u64>();
        // Tiles may reach far beyond the page, and are decoded whole.
        let pages = samples.div_ceil(shape.width as u64 * shape.height as u64);
        let claimed = (samples * size).max((scratch / 16).saturating_mul(pages));
        limits::check_backing(
            selection.path(),
            claimed,
            self.tiff.file.len() + stored.sum::<u64>(),
        )?;
        pictures::open(selection, self)
    }
}

impl Pictures for Pages {
    fn shape(&self) -> Shape {
        self.template.shape
    }

    fn read(
        &self,
        number: usize,
        pick: ChannelChoice,
        rows: Range<usize>,
        out: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let depth = self.template.kind.depth;
        let (number, slice) = (number / depth, number % depth);
        let (other, directory, shift) = match &self.index {
            Index::Directories(all) => (None, all[number], 0),
            &Index::Following { directory, step } => (None, directory, step * number as u64),
            Index::Some { pages, others } => {
                let PageAddress { file, directory } = pages[&number];
                (file.map(|file| &others[file]), directory, 0)
            }
        };
        let other = other.map(|path| Tiff::new(RandomAccess::open(path)?)).transpose()?;
        let tags = other.as_ref().unwrap_or(&self.tiff).directory(directory)?;
        let [kind, first] = [Kind::of(&tags)?, self.template.kind];
        if kind != first {
            let why = format!("page {number} has {kind}, and the first has {first}");
            return Err(tags.tiff.file.error(why));
        }
        Page::new(tags)?.read(pick, shift, slice, rows, out, threads)
    }

    fn scratch(&self) -> u64 {
        self.template.scratch
    }

    fn band_height(&self) -> usize {
        self.template.band_height
    }
}
