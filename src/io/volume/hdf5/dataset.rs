//! A data set: its shape and its type, and the way to its samples in each layout.

use hdf5_reader::messages::{
    MSG_DATA_LAYOUT, MSG_DATASPACE, MSG_DATATYPE, MSG_EXTERNAL_FILES, MSG_FILL_VALUE,
    MSG_FILL_VALUE_OLD, dataspace, external_files, fill_value,
    layout::{self, DataLayout},
};

use super::{
    chunks::Chunks,
    container::damaged,
    datatype::{Datatype, Number},
    object::Object,
};
use crate::{
    Endian, SampleType,
    base::memory,
    io::{
        fault::Fault,
        scalar::load,
        volume::{
            OpenedFile, ReadOptions,
            chunked::{ChunkGrid, Chunked},
            description::Selection,
            detached::Folder,
            embedded::Host,
            limits,
            netcdf::variables,
            samples::Slices,
        },
    },
};

/// The class of layout whose samples are in other data sets.
const VIRTUAL: u8 = 3;

pub struct Dataset {
    pub object: Object,
    /// The slowest first.
    pub shape: Vec<u64>,
    /// How far it can grow.
    pub largest_shape: Vec<u64>,
    pub datatype: Datatype,
}

impl Dataset {
    /// `None` if the object is something else.
    pub fn of(object: &Object) -> Result<Option<Self>, Fault> {
        if !object.has(MSG_DATA_LAYOUT) {
            return Ok(None);
        }
        let (Some(space), Some(datatype)) =
            (object.first(MSG_DATASPACE)?, object.first(MSG_DATATYPE)?)
        else {
            return Err(damaged("a data set lacks its shape or its type"));
        };
        let space = object.container.parse(&space, dataspace::parse)?;
        let largest_shape = space.max_dims.unwrap_or_else(|| space.dims.clone());
        if space.dims.iter().zip(&largest_shape).any(|(side, largest)| side > largest) {
            return Err(damaged("a data set is larger than it may be"));
        }
        let datatype = Datatype::parse(&datatype)?;
        Ok(Some(Self { object: object.clone(), shape: space.dims, largest_shape, datatype }))
    }

    fn number(&self) -> Result<Number, Fault> {
        Ok(self.datatype.number().map_err(|what| format!("the data set holds {what}"))?)
    }

    pub fn layout_message(&self) -> Result<Vec<u8>, Fault> {
        Ok(self.object.first(MSG_DATA_LAYOUT)?.unwrap_or_default().into())
    }

    fn layout(&self) -> Result<DataLayout, Fault> {
        let message = self.layout_message()?;
        if matches!(message[..], [(4..), VIRTUAL, ..]) {
            return Err("the data set is virtual; read the data sets that it is made of, or copy it into a plain one".into());
        }
        Ok(self.object.container.parse(&message, layout::parse)?.layout)
    }

    /// The bits of a sample that was never written.
    fn fill(&self, number: Number) -> Result<u64, Fault> {
        let container = &self.object.container;
        let value = if let Some(message) = self.object.first(MSG_FILL_VALUE)? {
            container.parse(&message, fill_value::parse_new)?.value
        } else if let Some(message) = self.object.first(MSG_FILL_VALUE_OLD)? {
            container.parse(&message, fill_value::parse_old)?.value
        } else {
            None
        };
        let Some(mut value) = value else { return Ok(0) };
        if value.len() != self.datatype.size {
            return Err(damaged("a fill value has the wrong size"));
        }
        number.restore(&mut value);
        super::to_native(&mut value, self.datatype.size, Endian::Little);
        Ok(value.iter().rfold(0, |all, &byte| all << 8 | u64::from(byte)))
    }

    /// The bytes of all its samples.
    fn len(&self) -> u64 {
        self.shape.iter().fold(self.datatype.size as u64, |len, &side| len.saturating_mul(side))
    }

    /// Where the samples of a contiguous layout are in the file, if they were ever written.
    fn start(&self, address: u64, stored_len: u64) -> Result<Option<u64>, Fault> {
        let container = &self.object.container;
        if !container.is_defined(address) {
            return Ok(None);
        }
        // Before version 3 the layout has no length of its own.
        if self.layout_message()?[0] >= 3 && stored_len != self.len() {
            return Err(damaged("a data set's shape does not fit its data"));
        }
        container.host.file.check(container.position(address), self.len())?;
        Ok(Some(container.position(address)))
    }

    /// Any layout as chunks. One that is not chunked is a single one.
    fn chunks(
        &self,
        sample_type: SampleType,
        first: &[Option<u64>],
    ) -> Result<(Chunks, ChunkGrid), Fault> {
        let number = self.number()?;
        let rank = self.shape.len();
        let mut grid = ChunkGrid {
            shape: self.shape.clone(),
            chunk: self.shape.clone(),
            order: (0..rank).collect(),
            sample_type,
            fill: self.fill(number)?,
        };
        let chunks = match self.layout()? {
            DataLayout::Compact { data } if data.len() as u64 == self.len() => {
                Chunks::in_header(&self.object.container, number, data)
            }
            DataLayout::Compact { .. } => {
                return Err(damaged("a data set's shape does not fit its data"));
            }
            DataLayout::Contiguous { address, size } => {
                // A slice at a time.
                grid.chunk[..rank.saturating_sub(2)].fill(1);
                Chunks::in_a_row(&self.object.container, number, &grid, self.start(address, size)?)
            }
            DataLayout::Chunked { address, dims, chunk_indexing, .. } => {
                let sides = dims.get(..rank).filter(|sides| !sides.contains(&0));
                let sides = sides.ok_or_else(|| damaged("a data set's chunks have no size"))?;
                grid.chunk = sides.iter().map(|&side| side.into()).collect();
                Chunks::indexed(self, number, &grid, address, chunk_indexing, first)?
            }
        };
        if grid.chunk_len() > limits::LARGEST_CHUNK {
            return Err("a chunk is past the limit of 4 GiB".into());
        }
        Ok((chunks, grid))
    }

    /// All the values of a small data set. `None` if they are not numbers.
    pub fn numbers(
        &self,
        sign: impl Fn(SampleType) -> SampleType,
    ) -> Result<Option<Vec<f64>>, Fault> {
        let Ok(number) = self.datatype.number() else { return Ok(None) };
        let count = variables::checked_count(&self.shape)?;
        let file = &self.object.container.host.file;
        if count / 16 > file.len() || self.object.has(MSG_EXTERNAL_FILES) {
            return Err("they are not in the file".into());
        }
        let kind = sign(number.sample_type);
        let (chunks, mut grid) = self.chunks(kind, &[])?;
        if self.shape.len() != 1 {
            if grid.chunk != grid.shape {
                return Err("they are stored in several chunks".into());
            }
            grid = ChunkGrid { shape: vec![count], chunk: vec![count], order: vec![0], ..grid };
        }
        let mut bytes = memory::zeroed(count as usize * kind.size(), "the coordinates")?;
        Chunked::line(chunks, grid).read(0..1, &mut bytes, 1)?;
        Ok(Some(bytes.chunks(kind.size()).map(|one| load(kind, Endian::NATIVE, one)).collect()))
    }

    pub fn is_chunked(&self) -> bool {
        matches!(self.layout(), Ok(DataLayout::Chunked { .. }))
    }

    /// The selection's axes are the data set's. If it is chunked, they may be shorter.
    pub fn open(&self, selection: Selection, options: &ReadOptions) -> Result<OpenedFile, Fault> {
        let number = self.number()?;
        let container = &self.object.container;
        if let Some(files) = self.object.first(MSG_EXTERNAL_FILES)? {
            return self.open_external(&files, selection, options);
        }
        if let (DataLayout::Contiguous { address, size }, None) = (self.layout()?, number.field)
            && let Some(start) = self.start(address, size)?
        {
            return Ok(container.host.open(selection, start, number.endian)?);
        }

        let axes = 0..self.shape.len();
        let first = axes.rev().map(|n| (!selection.space.contains(&n)).then(|| selection.first[n]));
        let (chunks, mut grid) =
            self.chunks(selection.description.sample_type, &Vec::from_iter(first))?;
        grid.shape = selection.description.axes.iter().rev().map(|axis| axis.size).collect();
        let chunks = Chunked::new(chunks, grid, &selection);
        let stored = |_| container.host.file.len();
        limits::check_sparse_backing(
            selection.path(),
            chunks.count(),
            chunks.decoded_len(),
            stored,
        )?;
        Ok(selection.sliced(chunks)?)
    }

    /// The samples are in a raw file.
    fn open_external(
        &self,
        message: &[u8],
        mut selection: Selection,
        options: &ReadOptions,
    ) -> Result<OpenedFile, Fault> {
        let container = &self.object.container;
        let number = self.number()?;
        let files = container.parse(message, external_files::parse)?;
        let part =
            files.slots.first().filter(|part| part.size >= self.len() && number.field.is_none());
        let part =
            part.ok_or("the samples are spread over other files; copy them into this one")?;
        let name =
            container.name_in(&container.local_heap(files.heap_address)?, part.name_offset)?;
        let stream = Folder::of(container.path(), options).open(&name)?;
        selection.description.files.push(stream.path().into());
        let host = Host::of(stream)?;
        host.file.check(part.offset, self.len())?;
        Ok(host.open(selection, part.offset, number.endian)?)
    }
}
