//! The attributes of a group or a data set, as JSON in the form that `cf` takes.

use std::sync::Arc;

use hdf5_reader::{
    io::Cursor,
    messages::{
        MSG_ATTRIBUTE, MSG_ATTRIBUTE_INFO, MSG_DATASPACE, MSG_DATATYPE, attribute_info, dataspace,
    },
};
use serde_json::{Map, Value};

use super::{
    container::{Container, damaged},
    datatype::{Class, Datatype},
    object::{Object, SHARED, from_shared_heap, unshared},
    text,
};
use crate::{
    Endian,
    io::{
        fault::Fault,
        volume::netcdf::variables::{MOST_VALUES, attribute_of_numbers},
    },
};

/// Of all the values in one object's attributes.
const MOST_IN_ALL: u64 = 1 << 18;

impl Object {
    /// A reference is the address that it leads to. A value that cannot be read is an empty list.
    pub fn attributes(&self) -> Result<Value, Fault> {
        let container = &self.container;
        let mut reader = Reader { container, values_left: MOST_IN_ALL };
        let mut all = Map::new();
        for message in self.all(MSG_ATTRIBUTE) {
            all.extend([reader.attribute(&message?)?]);
        }
        if let Some(info) = self.first(MSG_ATTRIBUTE_INFO)? {
            let info = container.parse(&info, attribute_info::parse)?;
            if container.is_defined(info.fractal_heap_address) {
                let listed = container.indexed(info.btree_name_index_address)?;
                let (shared, own): (Vec<_>, _) =
                    listed.iter().partition(|it| it.flags & SHARED != 0);
                let ids = Vec::from_iter(own.iter().map(|message| &message.id[..]));
                for message in container.heap_objects(info.fractal_heap_address, &ids)? {
                    all.extend([reader.attribute(&message)?]);
                }
                for message in shared {
                    let message = from_shared_heap(container, MSG_ATTRIBUTE, &message.id)?;
                    all.extend([reader.attribute(&message)?]);
                }
            }
        }
        Ok(all.into())
    }
}

struct Reader<'a> {
    container: &'a Arc<Container>,
    values_left: u64,
}

impl Reader<'_> {
    fn attribute(&mut self, message: &[u8]) -> Result<(String, Value), Fault> {
        let mut cursor = Cursor::new(message);
        let &[version @ 1..=3, flags] = cursor.read_bytes(2)? else {
            return Err(damaged("an attribute has an unknown version"));
        };
        let lens = [cursor.read_u16_le()?, cursor.read_u16_le()?, cursor.read_u16_le()?];
        // Version 3 adds the name's encoding, and version 1 has padding in place of flags.
        cursor.skip(usize::from(version == 3))?;
        let (flags, alignment) = if version == 1 { (0, 8) } else { (flags, 1) };
        let [name, datatype, space] = lens.map(|len| {
            let padded = cursor.read_bytes(usize::from(len).next_multiple_of(alignment));
            padded.map(|padded| &padded[..len.into()])
        });
        let datatype = unshared(self.container, MSG_DATATYPE, flags & 1 != 0, datatype?)?;
        let space = unshared(self.container, MSG_DATASPACE, flags & 2 != 0, space?)?;
        let space = self.container.parse(&space, dataspace::parse)?;
        let count = space.num_elements().map_err(damaged)?;
        let stored = &message[cursor.position() as usize..];
        let mut value = self.values(&Datatype::parse(&datatype)?, count, stored)?;
        if space.dims.is_empty() && value[0].is_string() {
            value = value[0].take();
        }
        Ok((text(name?), value))
    }

    /// A list of the first `count` values in `stored`.
    fn values(&mut self, datatype: &Datatype, count: u64, stored: &[u8]) -> Result<Value, Fault> {
        if count > MOST_VALUES.min(self.values_left) {
            return Ok(Value::Array(Vec::new()));
        }
        self.values_left -= count;
        let stored = stored.get(..(count as usize).saturating_mul(datatype.size));
        let stored = stored.ok_or_else(|| damaged("an attribute lacks its values"))?;
        let each = stored.chunks(datatype.size);
        Ok(match &datatype.class {
            Class::Number(number) => {
                let mut numbers = stored.to_vec();
                number.restore(&mut numbers);
                attribute_of_numbers(&numbers, number.sample_type, Endian::NATIVE)
            }
            Class::FixedText => each.map(text).collect(),
            Class::Text => {
                each.map(|one| Ok(text(&self.in_heap(one)?.1))).collect::<Result<_, Fault>>()?
            }
            Class::Sequence(inner) => {
                let list = |one| {
                    let (count, stored) = self.in_heap(one)?;
                    self.values(inner, count, &stored)
                };
                each.map(list).collect::<Result<_, _>>()?
            }
            Class::Array(inner) => {
                self.values(inner, (stored.len() / inner.size) as u64, stored)?
            }
            Class::Reference => {
                let address = |one| Cursor::new(one).read_offset(self.container.offset_size);
                each.map(address).collect::<Result<_, _>>()?
            }
            Class::Other(_) => Value::Array(Vec::new()),
        })
    }

    /// The number of items in a value of variable length, and their bytes.
    fn in_heap(&self, stored: &[u8]) -> Result<(u64, Vec<u8>), Fault> {
        let mut cursor = Cursor::new(stored);
        let count = cursor.read_u32_le()?;
        let address = cursor.read_offset(self.container.offset_size)?;
        if count == 0 || address == 0 {
            return Ok((0, Vec::new()));
        }
        Ok((count.into(), self.container.global_object(address, cursor.read_u32_le()?)?))
    }
}
