//! A colour for each label.

use std::{cmp::Reverse, collections::HashMap, ops::ControlFlow};

use super::{Segments, Table, rows::Rows};
use crate::{Result, base::memory, io::LabelEntry};

/// A picture with more is no segmentation.
pub const MOST_COLORS: usize = 65_535;

/// Red, green, blue, and the opacity if there is one.
type Pixel = [u16; 4];

/// The samples of each colour.
pub struct Colors {
    /// Label 1 is the first of `pixels`.
    segments: Segments,
    pixels: Vec<Pixel>,
}

/// The labels that the colours stand for.
pub struct Painted {
    pub segments: Segments,
    pub table: Table,
    /// The colour that was taken as the background, unless that is black or transparent.
    pub background: Option<String>,
}

impl Colors {
    /// From three or four channels of up to 16 bits. `None` if there are too many colours.
    pub fn read(mut channels: Vec<Rows>, dims: [usize; 3]) -> Result<Option<Self>> {
        let mut segments = Segments::new(dims);
        let mut pixels = Vec::new();
        let mut labels = HashMap::new();
        let mut line = memory::zeroed::<Pixel>(dims[0], "a row")?;
        for row in 0..dims[1] * dims[2] {
            line.fill([0; 4]);
            for (number, channel) in channels.iter_mut().enumerate() {
                let _never_breaks = channel.visit_row(0, row, &mut |_, stretch| {
                    let value = stretch.value as u16;
                    line[stretch.columns].iter_mut().for_each(|pixel| pixel[number] = value);
                    Ok(ControlFlow::Continue(()))
                })?;
            }
            let mut column = 0;
            for run in line.chunk_by(Pixel::eq) {
                let label = *labels.entry(run[0]).or_insert_with(|| {
                    pixels.push(run[0]);
                    pixels.len() as u32
                });
                segments.add_to_row(label, row, column..column + run.len())?;
                column += run.len();
            }
            if pixels.len() > MOST_COLORS {
                return Ok(None);
            }
        }
        channels.into_iter().try_for_each(Rows::finish)?;
        Ok(Some(Self { segments, pixels }))
    }

    /// The greatest value of any channel.
    pub fn greatest(&self) -> u16 {
        self.pixels.as_flattened().iter().copied().max().unwrap_or(0)
    }

    /// A file whose opacity is 0 throughout does not use it.
    fn has_opacity(&self) -> bool {
        self.pixels.iter().any(|pixel| pixel[3] > 0)
    }

    /// Whether one channel tells all.
    pub fn is_grey(&self) -> bool {
        let has_opacity = self.has_opacity();
        self.pixels.iter().all(|&[red, green, blue, opacity]| {
            red == green && green == blue && (opacity > 0 || red == 0 || !has_opacity)
        })
    }

    /// Numbers the colours from the reddest on. `white` is the greatest value that a channel can have.
    pub fn into_labels(self, white: u16) -> Painted {
        let has_opacity = self.has_opacity();
        let Self { mut segments, pixels } = self;
        let visible = |&[red, green, blue, opacity]: &Pixel| {
            (opacity > 0 || !has_opacity).then_some([red, green, blue])
        };
        let mut colors = Vec::from_iter(pixels.iter().filter_map(visible));
        let has_transparent = colors.len() < pixels.len();
        colors.sort_unstable_by_key(|&color| Reverse(color));
        colors.dedup();
        let place = |color: &[u16; 3]| colors.partition_point(|other| other > color) as u32 + 1;
        segments.relabel(&|label| visible(&pixels[label as usize - 1]).as_ref().map(place));

        let black = Some([0; 3]).filter(|black| colors.contains(black));
        let background = match segments.around_all().map(|label| colors[label as usize - 1]) {
            Some(color) if color == [0; 3] || color == [white; 3] => Some(color),
            _ if has_transparent => None,
            around => black.or(around),
        };
        if let Some(dropped) = background.as_ref().map(place) {
            let kept = |label| (label != dropped).then(|| label - u32::from(label > dropped));
            segments.relabel(&kept);
            colors.remove(dropped as usize - 1);
        }

        let narrow = |color: [u16; 3]| color.map(|part| (part / (white / 255)) as u8);
        let entry =
            |&color| LabelEntry { name: Some(hex(narrow(color))), color: Some(narrow(color)) };
        Painted {
            segments,
            table: (1..).zip(colors.iter().map(entry)).collect(),
            background: background.filter(|&color| color != [0; 3]).map(narrow).map(hex),
        }
    }
}

fn hex([red, green, blue]: [u8; 3]) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
