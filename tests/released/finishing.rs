//! The finishing steps and measures. Unlike extraction, a later release may change them on purpose.

use quickmarch::{Extractor, Mesh, Normals, Result};

use crate::{
    inputs::{float_hills, hills, sheared, volume},
    table::{Table, describe, digest, digest_floats},
};

type Step = fn(Mesh) -> Result<Mesh>;

const STEPS: [(&str, Step); 8] = [
    ("min-size", |mesh| mesh.without_components_under(2.0)),
    ("fill-cavities", Mesh::without_cavities),
    ("largest", Mesh::largest_component),
    ("smooth", |mesh| mesh.smoothed(5)),
    ("simplify", |mesh| mesh.simplified(0.4, None)),
    ("max-error", |mesh| mesh.simplified(0.0, Some(0.2))),
    ("simplify-within-error", |mesh| mesh.simplified(0.6, Some(0.1))),
    ("several", |mesh| mesh.largest_component()?.smoothed(3)?.simplified(0.5, None)),
];

#[test]
fn finished_meshes_keep_their_bytes() {
    // At this level there are specks and cavities.
    let source = float_hills([26, 18, 14]).with_transform(sheared());
    let extractor = Extractor::new(34);
    let meshes = [
        ("open", extractor.clone()),
        ("closed", extractor.clone().closed(true)),
        ("no-normals", extractor.closed(true).normals(Normals::None)),
    ];
    let mut table = Table::default();
    for (name, extractor) in meshes {
        let mesh = || extractor.extract(&source).unwrap();
        table.add(&format!("{name}/unfinished"), describe(&mesh()));
        for (step_name, step) in STEPS {
            table.add(&format!("{name}/{step_name}"), describe(&step(mesh()).unwrap()));
        }
        let measures = mesh().measure().unwrap();
        let sizes = [measures.area, measures.volume];
        table.add(&format!("{name}/measures"), digest(sizes.iter().flat_map(|x| x.to_le_bytes())));
        // It covers only a part of the mesh.
        let colors = volume([20, 20, 10], |[x, y, z]| hills([z, x, y]) as u8);
        let values = colors.with_transform(sheared()).values_at(mesh().vertices()).unwrap();
        table.add(&format!("{name}/values"), digest_floats(&values));
    }
    table.record_if_asked("finished-library");
    table.assert_is("finished-library", "cpu");
}
