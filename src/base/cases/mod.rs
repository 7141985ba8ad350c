//! The case tables, derived by code.
//!
//! The submodules use nothing else from the crate, so that a build script can include them and
//! give the same tables to other languages.

pub mod cube;
pub mod tetrahedron;

use super::once::Once;

/// [`cube::triangles`], from a table that is derived on first use.
pub fn cube_triangles(case: u8) -> &'static [cube::Triangle] {
    static TABLE: Once<[Vec<cube::Triangle>; 256]> = Once::new();
    let derive = || std::array::from_fn(|case| cube::triangles(case as u8));
    &TABLE.get_or_init(derive)[usize::from(case)]
}
