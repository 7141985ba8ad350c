//! The text of a splice, and what NVIDIA's assembler makes of it. The meshing suite runs it.

use std::{env, fs, path::Path, process::Command};

use super::super::ptx;
use crate::{Formula, field::formula::SCENES};

/// Between them, the value and the gradient have every primitive.
const EVERY_OPERATION: &str = "min(sin(x y), -cos(y + z)) + max(exp(x), log(y)) / sqrt(abs(z)) \
    + floor(x t) + atan2(x, y) + x^y + noise(x, y, z)";

fn splice(text: &str, ptx: &str) -> String {
    super::splice::splice(&Formula::parse(text).unwrap(), ptx)
}

/// Each module that has markers, from each compiler, cut down to the kernel that has them.
fn kernels() -> Vec<(&'static str, String)> {
    let mut kernels = Vec::new();
    for module in [&ptx::DENSITY, &ptx::VERTICES, &ptx::ATOMIC] {
        for text in module.fresh.into_iter().chain([module.checked_in]) {
            let mut parts = text.split(".visible .entry ");
            let head = parts.next().unwrap();
            let kernel = parts.find(|part| part.contains("// formula ")).unwrap();
            kernels.push((module.name, format!("{head}.visible .entry {kernel}")));
        }
    }
    kernels
}

/// The report of `ptxas -v`, or its complaint.
fn assemble(ptx: &str, architecture: &str) -> Result<String, String> {
    let toolkit = env::var_os("CUDA_TOOLKIT").expect("CUDA_TOOLKIT is not set");
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("spliced.ptx"), ptx).unwrap();
    let output = Command::new(Path::new(&toolkit).join("bin/ptxas"))
        .args(["-v", "-arch", architecture, "spliced.ptx"])
        .current_dir(&folder)
        .output()
        .unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    if output.status.success() { Ok(log) } else { Err(log) }
}

#[test]
fn inputs_are_read_before_outputs_are_written() {
    let ptx = splice("x y", "// formula gradient %f1 %f2 %f3 %rd1 %f1 %f2 0f3F800000\n");
    let expected = "{ .reg .b32 %word<3>; mov.f32 %word0, %f1; mov.f32 %word1, %f2; \
        ld.global.nc.f32 %word2, [%rd1+0]; mov.f32 %f1, %word1; mov.f32 %f2, %word0; \
        mov.f32 %f3, %word2; }";
    assert_eq!(ptx.split_whitespace().collect::<Vec<_>>().join(" "), expected);
}

#[test]
fn a_point_shuffles_only_what_varies_with_z() {
    let ptx = splice("sin(x) + exp(y) + z", "// formula point %f1 %rd1 %rd2 %r1\n");
    assert_eq!(ptx.matches("shfl.sync.idx.b32").count(), 1, "{ptx}");
    assert_eq!(ptx.matches(".rn.f32").count(), 1, "{ptx}");
}

#[test]
fn every_marker_is_replaced_and_the_terms_are_declared_once() {
    for (name, kernel) in kernels() {
        let ptx = splice(EVERY_OPERATION, &kernel);
        assert!(!ptx.contains("// formula ") && !ptx.contains("unknown"), "{name}");
        assert_eq!(ptx.matches(".minnctapersm").count(), 1, "{name}");
        let declared = ptx.matches("\n{\n\t.reg .b32 %term<").count();
        assert_eq!(declared, usize::from(name == "density"), "{name}");
    }
}

#[test]
#[ignore = "needs CUDA_TOOLKIT"]
fn ptxas_assembles_every_scene_without_local_memory() {
    let many_terms: Vec<_> = (2..300).map(|n| format!("(x + {n}) (z - {n})")).collect();
    let many_terms = many_terms.join(" + ");
    let others = [("constant", "1"), ("every operation", EVERY_OPERATION), ("terms", &many_terms)];
    for (scene, text) in SCENES.iter().map(|scene| (scene.name, scene.text)).chain(others) {
        for (name, kernel) in kernels() {
            for architecture in ["sm_75", "sm_120"] {
                let log = assemble(&splice(text, &kernel), architecture).unwrap();
                let place = format!("{scene}, {name}, {architecture}");
                let clean = " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads";
                assert!(log.contains(clean), "{place}: {log}");
                let registers = log.split("Used ").nth(1).unwrap().split(',').next().unwrap();
                println!("{place}: {registers}");
            }
        }
    }
}

#[test]
#[ignore = "needs CUDA_TOOLKIT"]
fn ptxas_refuses_a_marker_that_is_not_understood() {
    let (_, kernel) = &kernels()[0];
    let ptx = splice("x", &kernel.replace("// formula point", "// formula column"));
    assert!(assemble(&ptx, "sm_75").is_err_and(|log| log.contains("error")));
}
