//! The three kinds of heap: local ones for names, global ones for values of variable length, and fractal
//! ones for the links and the attributes of an object that has many.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::Mutex,
};

use hdf5_reader::{
    btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage},
    fractal_heap::{FractalHeap, FractalHeapDirectBlockCache},
    io::Cursor,
    local_heap::LocalHeap,
};

use super::container::{Container, damaged};
use crate::io::fault::Fault;

/// The values of a global heap, by their numbers.
type Collection = HashMap<u16, Vec<u8>>;

/// Those that have been read, by their addresses.
#[derive(Default)]
pub struct GlobalHeaps(Mutex<HashMap<u64, Collection>>);

/// A message in a fractal heap, with the flags that it would have in an object header.
pub struct HeapMessage {
    pub flags: u8,
    pub id: Vec<u8>,
}

impl Container {
    /// The names of a local heap, each ended by a zero.
    pub fn local_heap(&self, address: u64) -> Result<Vec<u8>, Fault> {
        let heap = self.walk(|bytes, offset, length| {
            LocalHeap::parse_at_storage(bytes, address, offset, length)
        })?;
        self.read(heap.data_segment_address, heap.data_segment_size)
    }

    /// The name at an offset in a [local heap](Self::local_heap).
    pub fn name_in(&self, heap: &[u8], offset: u64) -> Result<String, Fault> {
        let rest = heap.get(offset as usize..).ok_or_else(|| damaged("a name is out of reach"))?;
        let name = super::text(rest);
        self.count_copy(name.len())?;
        Ok(name)
    }

    /// The bytes of a value of variable length.
    pub fn global_object(&self, address: u64, number: u32) -> Result<Vec<u8>, Fault> {
        let mut heaps = self.global_heaps.0.lock().unwrap_or_else(|lock| lock.into_inner());
        let heap = match heaps.entry(address) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(self.collection(address)?),
        };
        let object = number.try_into().ok().and_then(|number| heap.get(&number));
        let object = object.ok_or_else(|| damaged("a value is missing from its heap"))?;
        self.count_copy(object.len())?;
        Ok(object.clone())
    }

    /// Every header and value is padded to eight bytes, which the library misses where lengths are short.
    fn collection(&self, address: u64) -> Result<Collection, Fault> {
        const HEADER: u64 = 16;
        let header = self.read(address, HEADER)?;
        if !header.starts_with(b"GCOL") {
            return Err(damaged("a global heap lacks its signature"));
        }
        let len_in = |header: &[u8]| Cursor::new(&header[8..]).read_length(self.length_size);
        let bytes = self.read(address, len_in(&header)?)?;
        let mut cursor = Cursor::new(&bytes);
        cursor.skip(HEADER as usize)?;
        let mut values = Collection::new();
        while let Ok(header) = cursor.read_bytes(HEADER as usize)
            && let number @ 1.. = u16::from_le_bytes([header[0], header[1]])
        {
            let value = cursor.read_bytes(len_in(header)? as usize)?;
            values.insert(number, value.into());
            cursor.set_position(cursor.position().next_multiple_of(8).min(cursor.len()));
        }
        Ok(values)
    }

    /// The links or the attributes that an index by name lists.
    pub fn indexed(&self, index: u64) -> Result<Vec<HeapMessage>, Fault> {
        let records = self.walk(|bytes, offset, length| {
            let header = BTreeV2Header::parse_at_storage(bytes, index, offset, length)?;
            collect_btree_v2_records_storage(bytes, &header, offset, length, None, &[], None)
        })?;
        let message = |record| match record {
            BTreeV2Record::LinkNameHash { heap_id, .. } => {
                Ok(HeapMessage { flags: 0, id: heap_id })
            }
            BTreeV2Record::AttributeNameHash { flags, heap_id, .. } => {
                Ok(HeapMessage { flags, id: heap_id })
            }
            _ => Err(damaged("an index of names holds something else")),
        };
        records.into_iter().map(message).collect()
    }

    /// The objects with these identifiers in a fractal heap.
    pub fn heap_objects(&self, address: u64, ids: &[&[u8]]) -> Result<Vec<Vec<u8>>, Fault> {
        let whole = self.walk(|bytes, offset, length| {
            FractalHeap::parse_at_storage(bytes, address, offset, length)
        })?;
        let mut blocks = FractalHeapDirectBlockCache::default();
        let object = |id: &&[u8]| {
            let (mut heap, mut id) = (whole.clone(), id.to_vec());
            self.descend(&mut heap, &mut id)?;
            let object = self.walk(|bytes, offset, length| {
                heap.get_object_storage_cached(&id, bytes, offset, length, &mut blocks)
            })?;
            self.count_copy(object.len())?;
            Ok(object)
        };
        ids.iter().map(object).collect()
    }

    /// Narrows a heap to the innermost table of blocks that holds an object, and makes the identifier
    /// count from there. The library loses its way in a table within a table.
    ///
    /// The blocks of a table double in size from row to row. Those past the largest that holds objects
    /// are tables again.
    fn descend(&self, heap: &mut FractalHeap, id: &mut [u8]) -> Result<(), Fault> {
        let offset_len = usize::from(heap.max_heap_size).div_ceil(8);
        // Other identifiers hold a tiny object themselves, or lead to a huge one outside the blocks.
        let is_in_block = id.first().is_some_and(|first| first >> 4 == 0);
        let Some(field) = id.get_mut(1..=offset_len).filter(|_| is_in_block && offset_len <= 8)
        else {
            return Ok(());
        };
        let width = u64::from(heap.table_width);
        let [first, largest] = [heap.starting_block_size, heap.max_direct_block_size];
        if ![width, first, largest].iter().all(|size| size.is_power_of_two()) || first > largest {
            return Err(damaged("a heap has blocks of impossible sizes"));
        }
        let address_len = u64::from(self.offset_size);
        let filter_len = if heap.io_filters_len > 0 { u64::from(self.length_size) + 4 } else { 0 };
        let plain_rows = u64::from((largest / first).ilog2()) + 2;
        let header_len = 5 + address_len + offset_len as u64;
        let first_table = header_len + plain_rows * width * (address_len + filter_len);

        let mut offset = Cursor::new(field).read_uvar(offset_len)?;
        while let Some(power) = (offset / width).checked_ilog2().filter(|&it| it > largest.ilog2())
        {
            let size = 1 << power;
            let number = u64::from(power - largest.ilog2() - 1) * width + offset / size - width;
            let entry = heap.root_block_address.saturating_add(first_table + number * address_len);
            let entry = self.read(entry, address_len)?;
            heap.root_block_address = Cursor::new(&entry).read_offset(self.offset_size)?;
            heap.current_rows_in_root_indirect = (size / first / width).max(1).ilog2() as u16 + 1;
            offset %= size;
        }
        field.copy_from_slice(&offset.to_le_bytes()[..offset_len]);
        Ok(())
    }
}
