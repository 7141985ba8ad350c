//! An array whose bytes follow each other in one stream, or in several of equal length.

use std::{
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::{
    Result,
    base::memory,
    io::mapping::Mapping,
    io::volume::{
        VolumeFile, bad_file,
        bytes::{
            Stream, block,
            block::{Held, Shared},
        },
    },
};

/// What the length of a stream shows, if that is no error.
#[derive(Default)]
pub struct Verdict {
    pub warning: Option<String>,
    pub frames: Option<usize>,
}

impl Verdict {
    pub fn note(self, file: &mut VolumeFile) {
        file.frames = self.frames.unwrap_or(file.frames);
        file.warnings.extend(self.warning.filter(|warning| !file.warnings.contains(warning)));
    }
}

type Judge = dyn Fn(&Path, Held) -> Result<Verdict> + Send + Sync;
type Open = dyn Fn(u64) -> Result<Stream> + Send + Sync;

pub struct Packed {
    /// The bytes of the array from the frame's first sample to its last.
    pub span: Range<u64>,
    /// Whether the file may be mapped into memory.
    pub may_map: bool,
    /// The bytes in each part, and where to stop counting them.
    part_len: u64,
    patience: u64,
    judge: Box<Judge>,
    verdict: Verdict,
    /// If there are several parts.
    open: Option<Box<Open>>,
    /// Whether their sizes show that they can hold what is claimed.
    is_backed: bool,
    current: Option<Part>,
}

struct Part {
    number: u64,
    stream: Stream,
    passed: u64,
}

impl Packed {
    /// From a stream that stands at the array's first sample.
    pub fn new(
        stream: Stream,
        span: Range<u64>,
        [part_len, patience]: [u64; 2],
        judge: impl Fn(&Path, Held) -> Result<Verdict> + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut packed = Self {
            span,
            may_map: false,
            part_len,
            patience,
            judge: Box::new(judge),
            verdict: Verdict::default(),
            open: None,
            is_backed: true,
            current: None,
        };
        packed.inspect(&stream)?;
        Ok(Self { current: Some(Part { number: 0, stream, passed: 0 }), ..packed })
    }

    /// Adds the other parts, and gives their paths.
    pub fn continue_in(
        &mut self,
        parts: u64,
        open: impl Fn(u64) -> Result<Stream> + Send + Sync + 'static,
    ) -> Result<Vec<PathBuf>> {
        let look = |part| open(part).and_then(|it| self.inspect(&it).map(|()| it.path().into()));
        let paths = (1..parts).map(look).collect::<Result<_>>()?;
        self.open = Some(Box::new(open));
        Ok(paths)
    }

    /// Judges what can be known without reading.
    fn inspect(&mut self, stream: &Stream) -> Result<()> {
        self.is_backed &= stream.bound().is_some();
        let known = stream.remaining().map(Held::Exactly);
        known
            .or(block::shortfall(stream, self.part_len))
            .map_or(Ok(()), |held| self.weigh(stream.path(), held))
    }

    fn weigh(&mut self, path: &Path, held: Held) -> Result<()> {
        let Verdict { warning, frames } = (self.judge)(path, held)?;
        self.verdict = Verdict { warning: self.verdict.warning.take().or(warning), frames };
        Ok(())
    }

    /// What is known so far.
    pub fn verdict(&self) -> Verdict {
        Verdict { warning: self.verdict.warning.clone(), frames: self.verdict.frames }
    }

    pub fn load(mut self, name: &str) -> Result<(Shared, Verdict)> {
        if let Some(Part { stream, .. }) = self.current.take_if(|_| self.open.is_none()) {
            let path = stream.path().to_owned();
            let (bytes, held) =
                block::take(stream, self.span.clone(), self.patience, self.may_map)?;
            return self.weigh(&path, held).map(|()| (bytes, self.verdict));
        }
        let len = self.span.end - self.span.start;
        let mut bytes = memory::reserve(if self.is_backed { len as usize } else { 0 }, name)?;
        self.append(0..len, &mut bytes)?;
        Ok((Arc::new(bytes), self.finish()?))
    }

    /// A range of the span, if it stands in one file as it is, and nothing has been appended.
    pub fn map(&self, range: &Range<u64>) -> Option<Mapping> {
        let part = self
            .current
            .as_ref()
            .filter(|part| self.may_map && self.open.is_none() && part.passed == 0)?;
        part.stream.map(&(self.span.start + range.start..self.span.start + range.end))
    }

    /// What the streams hold in memory already.
    pub fn held(&self) -> u64 {
        self.current.as_ref().map_or(0, |part| part.stream.buffered() as u64)
    }

    /// Reads a range of the span that lies beyond all that has been appended.
    pub fn append(&mut self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let (mut at, end) = (self.span.start + range.start, self.span.start + range.end);
        while at < end {
            let (number, from, len) = match self.open {
                Some(_) => {
                    (at / self.part_len, at % self.part_len, self.part_len - at % self.part_len)
                }
                None => (0, at, u64::MAX),
            };
            let mut part = match (self.current.take(), &self.open) {
                (Some(part), _) if part.number == number => part,
                (done, Some(open)) => {
                    let stream = open(number)?;
                    done.map_or(Ok(()), |done| self.close(done))?;
                    Part { number, stream, passed: 0 }
                }
                (_, None) => unreachable!("a lone part is kept until it fails"),
            };
            let len = len.min(end - at);
            part.passed += part.stream.skip(from - part.passed)?;
            part.passed += part.stream.append(out, len as usize)? as u64;
            if part.passed < from + len {
                let path = part.stream.path().to_owned();
                self.close(part)?;
                return Err(bad_file(&path, "the data is truncated"));
            }
            (self.current, at) = (Some(part), at + len);
        }
        Ok(())
    }

    /// Reads on to the end, where the checksum is.
    fn close(&mut self, Part { mut stream, passed, .. }: Part) -> Result<()> {
        let rest =
            block::copy(&mut stream, 0..0, self.patience.saturating_sub(passed), &mut Vec::new())?;
        self.weigh(stream.path(), rest.map(|rest| passed + rest))
    }

    pub fn finish(mut self) -> Result<Verdict> {
        self.current.take().map_or(Ok(()), |part| self.close(part))?;
        Ok(self.verdict)
    }
}
