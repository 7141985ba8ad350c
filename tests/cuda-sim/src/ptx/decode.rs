//! Decodes an opcode and its operands into an instruction. An unknown opcode is an error.

use super::instruction::{Access, Action, Collective, Reduction, Shuffle, Space};
use super::names::{Names, Operand};
use super::tokens::Parsed;
use super::types::{Class, Literal, Type};
use crate::ops::{self, Combine, Conversion, Op, Operands};

const UNKNOWN: &str = "unknown opcode";
const MISCOUNTED: &str = "wrong number of operands";

pub fn decode<'a>(
    opcode: &str,
    given: &[Operand<'a>],
    names: &mut Names<'a>,
) -> Parsed<(Action, Operands)> {
    let words: Vec<_> = opcode.split('.').collect();
    let mut decoder = Decoder { names, given, operands: Operands::NONE };
    let action = match words[..] {
        ["ld" | "st" | "atom" | "red", ..] => decoder.memory(&words)?,
        ["shfl" | "vote" | "match" | "redux", ..] | ["bar", "warp", "sync"] => {
            decoder.collective(&words)?
        }
        ["bar" | "barrier", ..] => decoder.barrier(&words[1..])?,
        ["cvt", ref qualifiers @ .., to, from] => decoder.convert(qualifiers, to, from)?,
        ["cvta", "to", space, "u64"] => decoder.shift_address(space, u64::wrapping_neg)?,
        ["cvta", space, "u64"] => decoder.shift_address(space, |window| window)?,
        ["activemask", "b32"] => decoder.bind(Action::ActiveMask, &[Type::B32], &[])?,
        ["membar", "cta" | "gl" | "sys"] | ["fence", "sc" | "acq_rel", "cta" | "gpu" | "sys"] => {
            decoder.bind(Action::Fence, &[], &[])?
        }
        ["ret" | "exit"] => decoder.bind(Action::Exit, &[], &[])?,
        ["trap"] => decoder.bind(Action::Trap, &[], &[])?,
        _ => decoder.compute(opcode)?,
    };
    Ok((action, decoder.operands))
}

struct Decoder<'a, 'b> {
    names: &'b mut Names<'a>,
    given: &'b [Operand<'a>],
    operands: Operands,
}

impl<'a> Decoder<'a, '_> {
    /// Takes the given operands as results and then sources of these types.
    fn bind(&mut self, action: Action, results: &[Type], sources: &[Type]) -> Parsed<Action> {
        if self.given.len() != results.len() + sources.len() {
            return Err(MISCOUNTED.into());
        }
        let (outputs, inputs) = self.given.split_at(results.len());
        for (n, (operand, &kind)) in outputs.iter().zip(results).enumerate() {
            self.operands.results[n] = self.names.result(operand, kind, false)?;
        }
        self.sources(0, inputs, sources.iter().copied(), false)?;
        Ok(action)
    }

    fn sources(
        &mut self,
        first: usize,
        given: &[Operand<'a>],
        kinds: impl IntoIterator<Item = Type>,
        may_be_wider: bool,
    ) -> Parsed {
        for (n, (operand, kind)) in given.iter().zip(kinds).enumerate() {
            self.operands.sources[first + n] = self.names.source(operand, kind, may_be_wider)?;
        }
        Ok(())
    }

    fn compute(&mut self, opcode: &str) -> Parsed<Action> {
        let (name, kind) = opcode.rsplit_once('.').ok_or(UNKNOWN)?;
        let kind = Type::named(kind).ok_or(UNKNOWN)?;
        if name == "mov" && self.given.iter().any(|it| matches!(it, Operand::Vector(_))) {
            return self.regroup(kind);
        }
        let Some(Op { run, result, sources }) = ops::find(name, kind) else {
            let inexact = name.split('.').any(|word| matches!(word, "approx" | "full"))
                || name == "mul" && kind.class == Class::Float;
            return Err(
                if inexact { "PTX does not define its result exactly" } else { UNKNOWN }.into()
            );
        };
        // An untyped instruction takes registers of any class.
        let loosen =
            |it: Type| if kind.class == Class::Bits && it.bits == kind.bits { kind } else { it };
        let sources: Vec<_> = sources.iter().copied().map(loosen).collect();
        self.bind(Action::Compute(run), &[loosen(result)], &sources)
    }

    /// A `mov` that joins the parts of a vector, or splits a value into them.
    fn regroup(&mut self, whole: Type) -> Parsed<Action> {
        let [to, from] = self.given else { return Err(MISCOUNTED.into()) };
        let to = to.parts();
        let from = from.parts();
        let join = ops::join(whole, from.len().max(to.len())).ok_or(UNKNOWN)?;
        let action = match (from.len(), to.len()) {
            (_, 1) => Action::Compute(join),
            (1, parts) => Action::Split(whole.bits / parts as u8),
            _ => return Err(MISCOUNTED.into()),
        };
        let part = |parts: usize| Type::new(Class::Bits, whole.bits / parts as u8);
        for (n, operand) in to.iter().enumerate() {
            self.operands.results[n] = self.names.result(operand, part(to.len()), false)?;
        }
        self.sources(0, from, [part(from.len()); 4], false)?;
        Ok(action)
    }

    fn convert(&mut self, qualifiers: &[&str], to: &str, from: &str) -> Parsed<Action> {
        let (to, from) = Type::named(to).zip(Type::named(from)).ok_or(UNKNOWN)?;
        let conversion = Conversion::new(qualifiers, to, from).ok_or(UNKNOWN)?;
        let [result, source] = self.given else { return Err(MISCOUNTED.into()) };
        self.operands.results[0] = self.names.result(result, to, true)?;
        self.operands.sources[0] = self.names.source(source, from, true)?;
        let quick = conversion.vectorised().filter(|_| self.names.width(result) == Some(to.bits));
        Ok(quick.map_or(Action::Convert(conversion), Action::Compute))
    }

    fn shift_address(&mut self, space: &str, shift: fn(u64) -> u64) -> Parsed<Action> {
        let window = Space::named(space).ok_or(UNKNOWN)?.window();
        let add = ops::find("add", Type::new(Class::Unsigned, 64)).ok_or(UNKNOWN)?;
        self.operands.sources[1] = self.names.constant(shift(window));
        self.bind(Action::Compute(add.run), &[Type::B64], &[Type::B64])
    }

    fn memory(&mut self, words: &[&str]) -> Parsed<Action> {
        let [verb, ref qualifiers @ .., element] = *words else { return Err(UNKNOWN.into()) };
        let element = Type::named(element).filter(|&it| it != Type::PREDICATE).ok_or(UNKNOWN)?;
        let mut space = Space::Generic;
        let mut elements = 1;
        let mut combine = None;
        for &word in qualifiers {
            match word {
                "v2" => elements = 2,
                "v4" => elements = 4,
                // Memory is sequentially consistent here, and has no caches.
                "weak" | "volatile" | "relaxed" | "acquire" | "release" | "acq_rel" => {}
                "cta" | "gpu" | "sys" | "nc" | "ca" | "cg" | "cs" | "lu" | "cv" | "wb" | "wt" => {}
                "const" | "param" if verb != "ld" => {
                    return Err("the space cannot be written".into());
                }
                _ => match Space::named(word) {
                    Some(named) => space = named,
                    None => combine = Some(Combine::named(word, element).ok_or(UNKNOWN)?),
                },
            }
        }
        let mut access =
            Access { space, element, elements, wide: element.bits == 64, used: 0, offset: 0 };
        access.used = !0 >> (32 - access.size());
        let (results, address, values) = match (verb, combine, self.given) {
            ("ld", None, [results, address]) => (results.parts(), address, &[][..]),
            ("st", None, [address, values]) => (&[][..], address, values.parts()),
            ("atom", Some(_), [result, address, values @ ..]) => {
                (std::slice::from_ref(result), address, values)
            }
            ("red", Some(_), [address, values @ ..]) => (&[][..], address, values),
            _ => return Err(MISCOUNTED.into()),
        };
        let fits = match combine {
            None => results.len() + values.len() == usize::from(elements),
            Some(combine) => {
                elements == 1 && values.len() == 1 + usize::from(combine == Combine::CompareAndSwap)
            }
        };
        if !fits {
            return Err(MISCOUNTED.into());
        }
        for (n, result) in results.iter().enumerate() {
            self.operands.results[n] = self.names.result(result, element, combine.is_none())?;
            access.wide |= self.names.width(result) == Some(64);
        }
        (self.operands.sources[0], access.offset) = self.names.address(address, space)?;
        self.sources(1, values, [element; 4], combine.is_none())?;
        Ok(match combine {
            Some(combine) => Action::Atomic(access, combine),
            None if verb == "ld" => Action::Load(access),
            None => Action::Store(access),
        })
    }

    fn collective(&mut self, words: &[&str]) -> Parsed<Action> {
        const WORD: &[Type] = &[Type::B32];
        const TRUTH: &[Type] = &[Type::PREDICATE];
        let (collective, results, sources): (_, &[Type], &[Type]) = match *words {
            ["bar", ..] => (Collective::Synchronise, &[], &[]),
            ["shfl", "sync", mode, "b32"] => {
                let mode = match mode {
                    "up" => Shuffle::Up,
                    "down" => Shuffle::Down,
                    "bfly" => Shuffle::Butterfly,
                    "idx" => Shuffle::Index,
                    _ => return Err(UNKNOWN.into()),
                };
                (Collective::Shuffle(mode), WORD, &[Type::B32; 3])
            }
            ["vote", "sync", "ballot", "b32"] => (Collective::Ballot, WORD, TRUTH),
            ["vote", "sync", "all", "pred"] => (Collective::Vote(Reduction::All), TRUTH, TRUTH),
            ["vote", "sync", "any", "pred"] => (Collective::Vote(Reduction::Any), TRUTH, TRUTH),
            ["vote", "sync", "uni", "pred"] => (Collective::Uniform, TRUTH, TRUTH),
            ["match", "any", "sync", "b32"] => (Collective::Match { wide: false }, WORD, WORD),
            ["match", "any", "sync", "b64"] => {
                (Collective::Match { wide: true }, WORD, &[Type::B64])
            }
            [
                "redux",
                "sync",
                name @ ("add" | "min" | "max" | "and" | "or" | "xor"),
                kind @ ("u32" | "s32" | "b32"),
            ] => {
                let kind = Type::named(kind).ok_or(UNKNOWN)?;
                (Collective::Reduce(Combine::named(name, kind).ok_or(UNKNOWN)?, kind), WORD, WORD)
            }
            _ => return Err(UNKNOWN.into()),
        };
        let (mask, rest) = self.given.split_last().ok_or(MISCOUNTED)?;
        self.given = rest;
        if let (Collective::Shuffle(_), [Operand::Pair(value, in_range), inputs @ ..]) =
            (collective, rest)
        {
            self.operands.results[0] =
                self.names.result(&Operand::Name(value), Type::B32, false)?;
            self.operands.results[1] =
                self.names.result(&Operand::Name(in_range), Type::PREDICATE, false)?;
            self.given = inputs;
        }
        let results = if self.given.len() < rest.len() { &[] } else { results };
        let action = self.bind(Action::Collective(collective), results, sources)?;
        self.operands.sources.rotate_right(1);
        self.operands.sources[0] = self.names.source(mask, Type::B32, false)?;
        Ok(action)
    }

    /// Only barriers of the whole block. All threads must be at the same one, so its number is moot.
    fn barrier(&mut self, words: &[&str]) -> Parsed<Action> {
        let words: Vec<_> =
            words.iter().copied().filter(|&word| word != "cta" && word != "aligned").collect();
        let (reduction, kind) = match (&words[..], self.given) {
            (["sync"], [Operand::Literal(Literal::Integer(..16))]) => {
                return Ok(Action::Barrier(None));
            }
            (["red", "and", "pred"], _) => (Reduction::All, Type::PREDICATE),
            (["red", "or", "pred"], _) => (Reduction::Any, Type::PREDICATE),
            (["red", "popc", "u32"], _) => (Reduction::Count, Type::B32),
            _ => return Err(UNKNOWN.into()),
        };
        let action =
            self.bind(Action::Barrier(Some(reduction)), &[kind], &[Type::B32, Type::PREDICATE])?;
        self.operands.sources.swap(0, 1);
        Ok(action)
    }
}
