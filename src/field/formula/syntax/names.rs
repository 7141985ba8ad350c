//! Resolves names to inputs, constants and named values, and suggests a name for an unknown one.

use std::{
    collections::BTreeMap,
    f32::consts::{E, PI, TAU},
};

use super::{
    super::graph::{Graph, Id},
    functions,
    mistake::nearest,
};

/// In the order of a graph's first nodes.
const INPUTS: [&str; 4] = ["x", "y", "z", "t"];
const CONSTANTS: [(&str, f32); 3] = [("pi", PI), ("e", E), ("tau", TAU)];

/// The named values. Their case matters, so `R` and `r` differ. They hide built-in names, so adding
/// a built-in name breaks no old formula. Only a call of an original function is never hidden.
#[derive(Default)]
pub(super) struct Names<'a>(BTreeMap<&'a str, NamedValue>);

struct NamedValue {
    node: Id,
    is_used: bool,
}

fn input(name: &str) -> Option<usize> {
    INPUTS.iter().position(|input| input.eq_ignore_ascii_case(name))
}

fn constant(name: &str) -> Option<f32> {
    CONSTANTS.iter().find(|entry| entry.0.eq_ignore_ascii_case(name)).map(|entry| entry.1)
}

impl<'a> Names<'a> {
    pub fn define(&mut self, name: &'a str, value: Id) -> Result<(), String> {
        if INPUTS.contains(&name) {
            return Err(format!(
                "'{name}' is an input, so pick another name; an equation must come last"
            ));
        }
        match self.0.insert(name, NamedValue { node: value, is_used: false }) {
            Some(_) => Err(format!(
                "'{name}' has a value already, so pick another name; an equation must come last"
            )),
            None => Ok(()),
        }
    }

    pub fn value(&mut self, name: &str, graph: &mut Graph) -> Option<Id> {
        if let Some(named) = self.0.get_mut(name) {
            named.is_used = true;
            return Some(named.node);
        }
        input(name)
            .map(|n| Id(n as u32))
            .or_else(|| constant(name).map(|value| graph.number(value)))
    }

    pub fn is_used(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|named| named.is_used)
    }

    fn is_value(&self, name: &str) -> bool {
        self.0.contains_key(name) || input(name).is_some() || constant(name).is_some()
    }

    /// Whether `name(x, y, z) =` is an equation, and not a heading.
    pub fn is_reserved(&self, name: &str) -> bool {
        self.is_value(name) || functions::is_original(name)
    }

    fn is_known(&self, name: &str) -> bool {
        self.is_value(name) || functions::find(name).is_some()
    }

    /// The message for a name that stands for nothing.
    pub fn unknown(&self, name: &str) -> String {
        let name: String = name.chars().take(40).collect();
        let all = self.0.keys().copied().chain(functions::all().map(|function| function.name));
        let near = || nearest(&name, all.chain(CONSTANTS.map(|entry| entry.0))).map(String::from);
        match self.run_together(&name).or_else(near) {
            Some(meant) => format!("unknown name '{name}' (did you mean {meant}?)"),
            None => format!(
                "unknown name '{name}'; use x, y, z and t, or set it first, as in '{name} = 1; ...'"
            ),
        }
    }

    /// What `xyz`, `sinx` or `x2` is short for.
    fn run_together(&self, name: &str) -> Option<String> {
        let letters: Vec<_> = name.chars().map(String::from).collect();
        if letters.iter().all(|letter| self.is_value(letter)) {
            return Some(letters.join("*"));
        }
        name.char_indices().skip(1).find_map(|(at, _)| match name.split_at(at) {
            (a, b) if input(a).is_some() && b.parse::<u8>().is_ok() => Some(format!("{a}^{b}")),
            (a, b) if functions::find(a).is_some() && input(b).is_some() => {
                Some(format!("{a}({b})"))
            }
            (a, b) if self.is_value(a) && self.is_known(b) => Some(format!("{a}*{b}")),
            _ => None,
        })
    }
}
