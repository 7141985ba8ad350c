//! Mesa takes some GLSL that the specification forbids, so Khronos' own compiler reads it too.

use std::process::Command;

use super::{
    super::{level, tessellate},
    Pass,
};
use crate::{Formula, SampleType, engine::tetrahedra::lattice::Lattice};

fn variants(formula: &Formula) -> Vec<Pass<'_>> {
    use SampleType::*;
    let mut all =
        Vec::from(["mask", "count", "scan", "edges", "triangles", "normals"].map(Pass::of));
    all.extend(["count", "triangles"].map(|name| Pass::of(name).with("ATOMIC")));
    all.extend([Pass::of("normals").with("LINK"), Pass::of("scan").with("PATCHES")]);
    for sample_type in [Bool, U8, I8, U16, I16, U32, I32, U64, I64, F16, BF16, F32, F64] {
        let pass = |name| Pass::of(name).with(&level::defines(sample_type));
        all.extend([pass("classify").with("MASK"), pass("vertices").with("GRADIENT")]);
    }
    all.push(Pass::of("patches").with("VOLUME"));
    for kernel in ["SPH", "COMPACT"] {
        let pass = |name| Pass::of(name).with(kernel);
        all.extend([pass("weights"), pass("bricks"), pass("vertices").with("GRADIENT")]);
        all.push(pass("patches"));
    }
    let of_balls = |name| Pass::of(name).with("METABALLS");
    all.extend([of_balls("density").with("SPAN 1u"), of_balls("vertices").with("GRADIENT")]);
    let of_formula = |name| Pass { formula: Some(formula), ..Pass::of(name).with("FORMULA") };
    all.extend([of_formula("density").with("SPAN 32u"), of_formula("vertices").with("GRADIENT")]);
    all.extend([of_balls("patches"), of_formula("patches")]);
    all.extend(tessellate::shaders(Lattice::Simplex, Some(formula)));
    all.extend(tessellate::shaders(Lattice::Centred, None));
    all
}

#[test]
#[ignore = "needs glslangValidator"]
fn every_pass_is_valid_glsl_430() {
    let text = "noise(x, y, t) + pow(abs(x), y) + atan2(y, z) + min(sin(x), sqrt(log(z)))";
    let formula = text.parse().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let mut validator = Command::new("glslangValidator");
    for (n, pass) in variants(&formula).iter().enumerate() {
        let stage = match pass.name {
            "points" => "vert",
            "tetrahedra" => "geom",
            _ => "comp",
        };
        let file = folder.path().join(format!("{n}-{}.{stage}", pass.name));
        let source = pass.source();
        assert!(source.is_ascii(), "{}", pass.key());
        std::fs::write(&file, source).unwrap();
        validator.arg(file);
    }
    let output = validator.output().expect("this test needs glslangValidator");
    let log = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && !log.contains("WARNING"), "{log}");
}
