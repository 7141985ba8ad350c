//! GLB: glTF 2.0 in one file, a JSON chunk that describes the binary chunk after it.

mod accessor;
mod json;
mod read;
mod scene;
mod write;

pub(super) use read::read;
pub(super) use write::encoder;

const MAGIC: &[u8; 4] = b"glTF";
const VERSION: u32 = 2;
const JSON_CHUNK: &[u8; 4] = b"JSON";
const BINARY_CHUNK: &[u8; 4] = b"BIN\0";

// Component types and drawing modes have OpenGL's numbers.
const UNSIGNED_INT: usize = 5125;
const FLOAT: usize = 5126;
const TRIANGLES: usize = 4;
const TRIANGLE_STRIP: usize = 5;
const TRIANGLE_FAN: usize = 6;

pub(super) fn recognises(bytes: &[u8], _: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}
