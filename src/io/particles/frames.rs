//! Picking one of the frames that follow each other in a file.

use crate::io::{ReadOptions, Setting, cells::Lines, fault::Fault, text::Words};

/// The most columns that a head may name.
pub(super) const MOST_COLUMNS: usize = 1 << 16;

/// The frame that is wanted, and how many the reader has found.
pub(super) struct Frames {
    pub wanted: usize,
    /// A format without frames leaves it at 1.
    pub count: usize,
}

impl Frames {
    pub fn new(options: &ReadOptions) -> Self {
        Self { wanted: options.chosen_frame().unwrap_or(0), count: 1 }
    }

    /// Counts the frames of a text, and gives the head of the wanted one, with the lines from its
    /// first row on. `head` takes a frame's head, and gives it with the number of rows.
    ///
    /// A simulation that still runs, or was killed, leaves its last frame cut short. So a fault after
    /// the wanted frame only ends the count, with a warning.
    pub fn pick<'a, Head>(
        &mut self,
        mut lines: Lines<'a>,
        head: fn(&mut Lines<'a>) -> Result<(Head, usize), Fault>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Frame<'a, Head>>, Fault> {
        let mut picked = None;
        self.count = 0;
        while lines.clone().next().is_some() {
            let frame = head(&mut lines).and_then(|(head, count)| {
                let rows = lines.clone();
                match lines.by_ref().take(count).count() {
                    found if found == count => Ok(Frame { head, count, rows }),
                    found => Err(format!("it is cut short, at {found} of its {count} rows").into()),
                }
            });
            match frame.map_err(|fault| fault.at(format_args!("frame {}", self.count))) {
                Ok(frame) if self.count == self.wanted => picked = Some(frame),
                Ok(_) => {}
                Err(fault) if picked.is_some() => {
                    warnings.push(format!("the rest is not read: {}", fault.into_reason()));
                    break;
                }
                Err(fault) => return Err(fault),
            }
            self.count += 1;
        }
        Ok(picked)
    }

    /// Fails unless the wanted frame is there and has particles. Gives a warning if there are others,
    /// and none was asked for.
    pub fn check(&self, is_empty: bool, options: &ReadOptions) -> Result<Option<String>, Fault> {
        let Self { wanted, count } = *self;
        let setting = options.spell(Setting::Frame(None));
        let why = match count {
            1 if wanted > 0 => format!("there is no frame {wanted}: the file has only frame 0"),
            0 | 1 if is_empty => "the file has no particles".into(),
            _ if wanted >= count => {
                format!("there is no frame {wanted}: the file has {count}, counted from 0")
            }
            _ if is_empty => {
                format!("frame {wanted} has no particles; {setting} picks another of the {count}")
            }
            _ => {
                return Ok((count > 1 && options.chosen_frame().is_none()).then(|| {
                    format!("the file has {count} frames, and the first is read; {setting} picks another")
                }));
            }
        };
        Err(why.into())
    }
}

/// One frame of a text.
pub(super) struct Frame<'a, Head> {
    pub head: Head,
    /// The number of rows, all of which are there.
    pub count: usize,
    pub rows: Lines<'a>,
}

impl<Head> Frame<'_, Head> {
    /// Shows the words of each row, of which there must be `width`, with the number of its line.
    pub fn each_row(
        &self,
        width: usize,
        mut visit: impl FnMut(&[&[u8]], usize) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut cells = Vec::new();
        self.rows.clone().take(self.count).try_for_each(|line| {
            cells.clear();
            cells.extend(words(line.text).take(width + 1));
            let row = match cells.len() == width {
                true => visit(&cells, line.number),
                false => {
                    let found = words(line.text).count();
                    Err(format!("the row has {found} cells, but {width} columns are named").into())
                }
            };
            row.map_err(|fault| fault.on_line(line.number))
        })
    }
}

/// The words of one line.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let mut words = Words::exact(line);
    std::iter::from_fn(move || words.on_line())
}
