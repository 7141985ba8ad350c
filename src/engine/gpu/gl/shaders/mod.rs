//! The text of each pass, put together from `kernels/glsl/`.

use super::formula;
use crate::Formula;

/// The threads of a work group, and so the words of a group.
pub(super) const THREADS: u64 = 256;

/// About the instructions that a thread of a plain pass runs.
const USUAL_COST: u64 = 1 << 10;

macro_rules! files {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../../../kernels/glsl/", $name, ".glsl")))),*]
    };
}

const FILES: &[(&str, &str)] = &files![
    "balls",
    "bricks",
    "cells",
    "classify",
    "count",
    "crossing",
    "density",
    "edges",
    "exact",
    "field",
    "function",
    "lattice",
    "mask",
    "mesh",
    "normals",
    "numbering",
    "params",
    "particles",
    "patches",
    "points",
    "prefix",
    "rank",
    "real",
    "sampled",
    "scan",
    "slab",
    "stored",
    "tetrahedra",
    "triangles",
    "trilinear",
    "untyped",
    "vertices",
    "weights"
];

/// One variant of a pass.
pub(super) struct Pass<'a> {
    pub name: &'static str,
    /// Only a pass that does not work on groups of words may have other than [`THREADS`].
    pub threads: u64,
    /// About the instructions that a thread runs.
    pub cost: u64,
    /// Macros, with commas between them.
    defines: String,
    pub formula: Option<&'a Formula>,
}

impl Pass<'_> {
    pub fn of(name: &'static str) -> Self {
        Self { name, threads: THREADS, cost: USUAL_COST, defines: String::new(), formula: None }
    }

    pub fn in_groups_of(self, threads: u64) -> Self {
        Self { threads, ..self }
    }

    /// For a thread that runs about that many more instructions.
    pub fn plus(self, cost: u64) -> Self {
        Self { cost: self.cost + cost, ..self }
    }

    /// For a thread that does the same work several times.
    pub fn times(self, count: u64) -> Self {
        Self { cost: self.cost * count, ..self }
    }

    pub fn with(mut self, defines: &str) -> Self {
        self.defines.extend([defines, ","]);
        self
    }

    pub fn with_if(self, condition: bool, defines: &str) -> Self {
        if condition { self.with(defines) } else { self }
    }

    /// Passes with equal keys have the same source.
    pub fn key(&self) -> String {
        let formula = self.formula.map_or("", formula::key);
        format!("{} {} {}\n{formula}", self.name, self.threads, self.defines)
    }

    pub fn source(&self) -> String {
        let mut text = format!("#version 430 core\n#define LOCAL_SIZE {}\n", self.threads);
        let defines = || self.defines.split_terminator(',');
        text.extend(defines().flat_map(|define| ["#define ", define, "\n"]));
        include(self.name, &mut text);
        if let Some(formula) = self.formula {
            text += &formula::functions(formula, defines().any(|define| define == "GRADIENT"));
        }
        text
    }
}

/// GLSL has no `#include`. Each file gets a guard, since it may be included under a condition.
/// Comments are left out, because some drivers refuse all but ASCII.
fn include(name: &str, text: &mut String) {
    let (_, file) = FILES.iter().find(|file| file.0 == name).expect("every file is listed");
    text.extend(["#ifndef HAS_", name, "\n#define HAS_", name, "\n"]);
    for line in file.lines().filter(|line| !line.trim_start().starts_with("//")) {
        match line.strip_prefix("#include \"").and_then(|rest| rest.strip_suffix(".glsl\"")) {
            Some(name) => include(name, text),
            None => text.extend([line, "\n"]),
        }
    }
    text.push_str("#endif\n");
}

#[cfg(test)]
mod tests;
