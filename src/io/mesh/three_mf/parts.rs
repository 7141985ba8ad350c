//! Several meshes as the parts of one object, which a slicer places as a whole.
//!
//! PrusaSlicer drops each object to the bed, even a component of another. Its own parts are ranges of
//! one mesh's triangles, which a further file in the archive lists.

use super::write::DECLARATION;
use crate::io::xml::escaped;

pub const SLICER_PARTS: &str = "Metadata/Slic3r_PE_model.config";

/// The text of that file, for the object with this `id`, from each part's name and number of triangles.
pub fn list(id: usize, parts: &[(&str, usize)]) -> String {
    let mut text = format!("{DECLARATION}<config>\n<object id=\"{id}\">\n");
    let mut first = 0;
    for (name, triangles) in parts {
        let end = first + triangles;
        text += &format!(
            "<volume firstid=\"{first}\" lastid=\"{}\">\n\
             <metadata type=\"volume\" key=\"name\" value=\"{}\"/>\n</volume>\n",
            end - 1,
            escaped(name)
        );
        first = end;
    }
    text + "</object>\n</config>\n"
}

/// A closed object, by its name and the heights of its bottom and its top.
pub struct Standing<'a> {
    pub name: &'a str,
    pub bottom: f32,
    pub top: f32,
}

/// A warning if dropping each object to the bed would move one against another.
pub fn warning(objects: &[Standing<'_>]) -> Option<String> {
    /// Less than this share of the whole height is less than a layer.
    const NEGLIGIBLE: f32 = 1e-4;
    let by_bottom = |a: &&Standing<'_>, b: &&Standing<'_>| a.bottom.total_cmp(&b.bottom);
    let lowest = objects.iter().min_by(by_bottom)?;
    let highest = objects.iter().max_by(by_bottom)?;
    let top = objects.iter().map(|object| object.top).reduce(f32::max)?;
    (highest.bottom - lowest.bottom > NEGLIGIBLE * (top - lowest.bottom)).then(|| {
        format!(
            "{:?} starts higher than {:?}, and a slicer drops each object to the bed; to print \
             them in place, write them as one object",
            highest.name, lowest.name
        )
    })
}
