//! Embeds the PTX of each `kernels/NAME.cu`: the checked-in text, and what `nvcc` makes of it if
//! there is one. Also writes the case tables for OpenGL and for `mc33`, and a formula's operations
//! for CUDA.
//!
//! `scripts/ptx` compiles this file with `rustc` alone, so it may use no crate.

#[path = "build/cases.rs"]
mod cases;
#[path = "src/base/cases/cube.rs"]
mod cube;
#[path = "build/nvcc.rs"]
mod nvcc;
#[path = "build/operations.rs"]
mod operations;
#[path = "build/patches.rs"]
mod patches;

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::ExitCode,
};

use nvcc::Nvcc;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=build.rs");
    if let Err(error) = generate() {
        eprintln!("{error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn generate() -> Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    let patches = patches::Table::derive();
    fs::write(out.join("patches.rs"), patches.rust())?;
    if env::var_os("CARGO_FEATURE_GL").is_some() {
        fs::write(out.join("cases.bin"), cases::bytes())?;
    }
    if env::var_os("CARGO_FEATURE_CUDA").is_some() {
        fs::write(out.join("cases.cuh"), cases::header() + &patches.cuda())?;
        fs::write(out.join("operations.cuh"), operations::header())?;
        embed_kernels(&out)?;
    }
    Ok(())
}

fn embed_kernels(out: &Path) -> Result<()> {
    println!("cargo::rerun-if-changed=kernels");
    let names = module_names()?;
    let nvcc = Nvcc::find(out)?;
    if let Some(nvcc) = &nvcc {
        nvcc.compile_all(&names, out)?;
    }
    let statics: String = names.iter().map(|name| declaration(name, nvcc.is_some())).collect();
    Ok(fs::write(out.join("ptx.rs"), statics)?)
}

fn module_names() -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir("kernels")? {
        let file = entry?.file_name();
        let name = file.to_str().and_then(|file| file.strip_suffix(".cu"));
        // Editors and archivers leave hidden twins of source files.
        names.extend(name.filter(|name| !name.starts_with('.')).map(String::from));
    }
    names.sort();
    Ok(names)
}

fn declaration(name: &str, compiled: bool) -> String {
    let text = |root, path| format!(r#"include_str!(concat!(env!("{root}"), "/{path}"))"#);
    let path = format!("kernels/ptx/{name}.ptx");
    let checked_in = if Path::new(&path).exists() {
        text("CARGO_MANIFEST_DIR", path)
    } else {
        format!(r#"compile_error!("{path} is missing; run scripts/ptx")"#)
    };
    let fresh = match compiled {
        true => format!("Some({})", text("OUT_DIR", format!("{name}.ptx"))),
        false => "None".into(),
    };
    format!(
        "pub(super) static {}: Ptx = Ptx {{ name: {name:?}, fresh: {fresh}, checked_in: {checked_in} }};\n",
        name.to_uppercase().replace('-', "_")
    )
}
