//! A typed array within the binary chunk.

use serde_json::Value;

use super::{
    FLOAT, UNSIGNED_INT,
    json::{item, number, optional_number},
};
use crate::{
    Endian, SampleType,
    io::mesh::{fault::Fault, scalar::load},
};

/// `count` items of `N` numbers each, all of which lie within the file.
pub(super) struct Accessor<'a, const N: usize> {
    pub count: usize,
    bytes: &'a [u8],
    stride: usize,
    kind: SampleType,
    /// The integer that stands for 1, if the numbers are normalised.
    one: Option<f64>,
}

impl<'a, const N: usize> Accessor<'a, N> {
    pub fn new(root: &Value, binary: &'a [u8], index: usize) -> Result<Self, Fault> {
        Self::from_json(root, binary, item(root, "accessors", index)?)
            .map_err(|fault| fault.at(format_args!("accessor {index}")))
    }

    fn from_json(root: &Value, binary: &'a [u8], accessor: &Value) -> Result<Self, Fault> {
        let shape = if N == 1 { "SCALAR" } else { "VEC3" };
        if accessor["type"] != shape {
            return Err(format!("its type must be {shape}").into());
        }
        if accessor.get("sparse").is_some() {
            return Err("sparse arrays are not read; export the mesh without them".into());
        }
        let (kind, greatest) = match (number(accessor, "componentType")?, N) {
            (5120, 3) => (SampleType::I8, Some(127.0)),
            (5121, _) => (SampleType::U8, Some(255.0)),
            (5122, 3) => (SampleType::I16, Some(32767.0)),
            (5123, _) => (SampleType::U16, Some(65535.0)),
            (UNSIGNED_INT, 1) => (SampleType::U32, None),
            (FLOAT, 3) => (SampleType::F32, None),
            (other, _) => return Err(format!("it cannot have the component type {other}").into()),
        };
        let one = greatest.filter(|_| N == 3 && accessor["normalized"] == true);

        let view = item(root, "bufferViews", number(accessor, "bufferView")?)?;
        let buffer = number(view, "buffer")?;
        if buffer != 0 || item(root, "buffers", buffer)?.get("uri").is_some() {
            return Err("its data is not in the file's binary chunk; export a plain .glb".into());
        }
        let count = number(accessor, "count")?;
        let item_len = N * kind.size();
        let stride = optional_number(view, "byteStride")?.unwrap_or(item_len);
        if stride < item_len {
            return Err(format!("items of {item_len} bytes cannot be {stride} bytes apart").into());
        }
        let len =
            count.checked_sub(1).map_or(0, |n| n.saturating_mul(stride).saturating_add(item_len));
        let bytes = part(part(binary, view, number(view, "byteLength")?)?, accessor, len)?;
        Ok(Self { count, bytes, stride, kind, one })
    }

    #[inline]
    pub fn get(&self, n: usize) -> [f64; N] {
        std::array::from_fn(|part| {
            let bytes = &self.bytes[n * self.stride + part * self.kind.size()..];
            let stored = load(self.kind, Endian::Little, bytes);
            self.one.map_or(stored, |one| (stored / one).max(-1.0))
        })
    }
}

/// `len` bytes from the offset that `owner` gives.
fn part<'a>(bytes: &'a [u8], owner: &Value, len: usize) -> Result<&'a [u8], Fault> {
    let start = optional_number(owner, "byteOffset")?.unwrap_or(0);
    bytes.get(start..).and_then(|rest| rest.get(..len)).ok_or_else(|| {
        format!("it needs {len} bytes from byte {start} on, but there are {} in all", bytes.len())
            .into()
    })
}
