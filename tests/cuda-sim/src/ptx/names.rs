//! Resolves the names in a kernel to registers, variables and constants.

use super::instruction::{Space, Special};
use super::tokens::{Parsed, Tokens, is_name};
use super::types::{Class, Literal, Type};
use super::variables::{Declaration, Layout};
use crate::ops::Slot;
use std::collections::HashMap;

pub enum Operand<'a> {
    Name(&'a str),
    Literal(Literal),
    Address(Box<Operand<'a>>, i32),
    Vector(Vec<Operand<'a>>),
    /// Two results, as in `value|predicate`.
    Pair(&'a str, &'a str),
}

impl<'a> Operand<'a> {
    pub fn parse(tokens: &mut Tokens<'a>) -> Parsed<Self> {
        if tokens.eat('[') {
            let base = Self::scalar(tokens)?;
            let offset = match tokens.eat('+') {
                true => Literal::parse(tokens)?.bits_as(Type::new(Class::Signed, 64))? as i64,
                false => 0,
            };
            tokens.expect(']')?;
            return Ok(Self::Address(
                base.into(),
                offset.try_into().map_err(|_| "an offset is too large")?,
            ));
        }
        if tokens.eat('{') {
            let mut parts = vec![Self::scalar(tokens)?];
            while tokens.eat(',') {
                parts.push(Self::scalar(tokens)?);
            }
            tokens.expect('}')?;
            return Ok(Self::Vector(parts));
        }
        match Self::scalar(tokens)? {
            Self::Name(first) if tokens.eat('|') => Ok(Self::Pair(first, tokens.name()?)),
            scalar => Ok(scalar),
        }
    }

    fn scalar(tokens: &mut Tokens<'a>) -> Parsed<Self> {
        let mut ahead = tokens.clone();
        let token = ahead.take();
        if !is_name(token) {
            return Literal::parse(tokens).map(Self::Literal);
        }
        *tokens = ahead;
        Ok(Self::Name(token))
    }

    /// A vector's parts, or else the operand alone.
    pub fn parts(&self) -> &[Self] {
        if let Self::Vector(parts) = self { parts } else { std::slice::from_ref(self) }
    }
}

pub enum Constant {
    Bits(u64),
    /// A variable of the module, and the line that names it.
    AddressOf(String, u32),
}

#[derive(Default)]
struct Scope<'a> {
    registers: HashMap<&'a str, (Slot, Type)>,
    /// Numbered registers by their stem: the first, their type, and how many there are.
    series: Vec<(&'a str, Slot, Type, u32)>,
    /// A variable takes room, and has an address, only once it is used.
    variables: Vec<(Declaration<'a>, Option<u32>)>,
}

#[derive(Default)]
pub struct Names<'a> {
    scopes: Vec<Scope<'a>>,
    known_bits: HashMap<u64, Slot>,
    pub registers: u32,
    pub specials: Vec<(&'a str, Slot, Special)>,
    pub constants: Vec<Constant>,
    pub parameters: Layout,
    pub shared: Layout,
    pub local: Layout,
    pub line: u32,
}

impl<'a> Names<'a> {
    pub fn new() -> Self {
        let mut names = Self { scopes: vec![Scope::default()], ..Self::default() };
        // `Slot::NONE` is the first constant.
        names.constant(0);
        names
    }

    pub fn open_scope(&mut self) {
        self.scopes.push(Scope::default());
    }

    pub fn close_scope(&mut self) {
        self.scopes.pop();
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        self.scopes.last_mut().expect("the outermost scope is never closed")
    }

    fn reserve(&mut self, count: u32) -> Parsed<Slot> {
        let first = Slot(self.registers);
        let total = self.registers.checked_add(count).filter(|&total| total <= 1 << 22);
        self.registers = total.ok_or("there are too many registers")?;
        Ok(first)
    }

    pub fn declare_registers(&mut self, name: &'a str, kind: Type, count: Option<u32>) -> Parsed {
        let first = self.reserve(count.unwrap_or(1))?;
        let scope = self.scope();
        let repeated = match count {
            None => scope.registers.insert(name, (first, kind)).is_some(),
            Some(count) => {
                scope.series.push((name, first, kind, count));
                scope.series.iter().filter(|series| series.0 == name).count() > 1
            }
        };
        if repeated { Err(format!("`{name}` is declared twice")) } else { Ok(()) }
    }

    pub fn declare_variable(&mut self, declared: Declaration<'a>) -> Parsed {
        let is_parameter = declared.space == Space::Parameter;
        let address = is_parameter.then(|| self.parameters.place(&declared)).transpose()?;
        self.scope().variables.push((declared, address));
        Ok(())
    }

    pub fn constant(&mut self, bits: u64) -> Slot {
        *self.known_bits.entry(bits).or_insert_with(|| {
            self.constants.push(Constant::Bits(bits));
            Slot::constant(self.constants.len() - 1)
        })
    }

    fn register(&self, name: &str) -> Option<(Slot, Type)> {
        let stem = name.trim_end_matches(|it: char| it.is_ascii_digit());
        let number = name[stem.len()..].parse::<u32>().ok();
        self.scopes.iter().rev().find_map(|scope| {
            let numbered = number.and_then(|number| {
                let series = scope.series.iter().find(|it| it.0 == stem && number < it.3)?;
                Some((Slot(series.1.0 + number), series.2))
            });
            numbered.or_else(|| scope.registers.get(name).copied())
        })
    }

    /// The bits of the register that an operand names.
    pub fn width(&self, operand: &Operand) -> Option<u8> {
        let Operand::Name(name) = operand else { return None };
        self.register(name).map(|(_, kind)| kind.bits)
    }

    fn typed_register(&self, name: &str, wanted: Type, may_be_wider: bool) -> Parsed<Option<Slot>> {
        match self.register(name) {
            Some((_, kind)) if !kind.serves_as(wanted, may_be_wider) => {
                Err(format!("`{name}` has the wrong type"))
            }
            found => Ok(found.map(|(slot, _)| slot)),
        }
    }

    pub fn result(&mut self, operand: &Operand, wanted: Type, may_be_wider: bool) -> Parsed<Slot> {
        match operand {
            Operand::Name("_") => self.reserve(1),
            Operand::Name(name) => self
                .typed_register(name, wanted, may_be_wider)?
                .ok_or_else(|| format!("`{name}` is not declared")),
            _ => Err("a result must be a register".into()),
        }
    }

    pub fn source(
        &mut self,
        operand: &Operand<'a>,
        wanted: Type,
        may_be_wider: bool,
    ) -> Parsed<Slot> {
        let name = match operand {
            Operand::Literal(literal) => return Ok(self.constant(literal.bits_as(wanted)?)),
            Operand::Name(name) => *name,
            _ => return Err("expected a register or a literal".into()),
        };
        if let Some(slot) = self.typed_register(name, wanted, may_be_wider)? {
            return Ok(slot);
        }
        if let Some(known) = self.specials.iter().find(|known| known.0 == name) {
            return Ok(known.1);
        }
        if let Some(special) = Special::named(name) {
            let slot = self.reserve(1)?;
            self.specials.push((name, slot, special));
            return Ok(slot);
        }
        self.address_of(name)
    }

    fn address_of(&mut self, name: &str) -> Parsed<Slot> {
        let mut variables = self.scopes.iter_mut().rev().flat_map(|scope| &mut scope.variables);
        let Some((declared, address)) = variables.find(|variable| variable.0.name == name) else {
            self.constants.push(Constant::AddressOf(name.into(), self.line));
            return Ok(Slot::constant(self.constants.len() - 1));
        };
        let layout =
            if declared.space == Space::Shared { &mut self.shared } else { &mut self.local };
        let address = *address.insert(address.map_or_else(|| layout.place(declared), Ok)?);
        Ok(self.constant(address.into()))
    }

    /// The base and the offset.
    pub fn address(&mut self, operand: &Operand<'a>, space: Space) -> Parsed<(Slot, i32)> {
        let Operand::Address(base, offset) = operand else {
            return Err("expected an address".into());
        };
        let narrow = Space::WINDOWED.contains(&space) && self.width(base) == Some(32);
        Ok((self.source(base, if narrow { Type::B32 } else { Type::B64 }, false)?, *offset))
    }
}
