//! Parses declarations of variables, and assigns addresses to those of a kernel.

use super::instruction::Space;
use super::tokens::{Parsed, Tokens};
use super::types::{Class, Literal, Type};

#[derive(Clone, Debug)]
pub struct Declaration<'a> {
    pub name: &'a str,
    pub space: Space,
    pub element: Type,
    pub alignment: usize,
    /// Zero for an array with no length.
    pub size: usize,
}

impl<'a> Declaration<'a> {
    /// Reads from after the name of the space to the end of the variable's dimensions.
    pub fn parse(tokens: &mut Tokens<'a>, space: Space) -> Parsed<Self> {
        let mut alignment = None;
        let mut element = None;
        let mut length = 1;
        while let Some(word) = tokens.peek().strip_prefix('.') {
            tokens.take();
            match word {
                // After the type, it describes what a pointer points to.
                "align" if element.is_some() => _ = tokens.count()?,
                "align" => alignment = Some(tokens.count()? as usize),
                "ptr" | "global" if space == Space::Parameter => {}
                "v2" => length = 2,
                "v4" => length = 4,
                _ => element = Some(Type::named(word).ok_or_else(|| format!("unknown `.{word}`"))?),
            }
        }
        let element =
            element.filter(|it| it.class != Class::Predicate).ok_or("a type is missing")?;
        let mut size = element.bytes() * length;
        let name = tokens.name()?;
        let alignment = alignment.unwrap_or(size);
        while tokens.eat('[') {
            size = size.saturating_mul(if tokens.peek() == "]" {
                0
            } else {
                tokens.count()? as usize
            });
            tokens.expect(']')?;
        }
        if !alignment.is_power_of_two() || alignment > 1 << 12 || size > 1 << 30 {
            return Err(format!("`{name}` has an impossible size or alignment"));
        }
        Ok(Self { name, space, element, alignment, size })
    }

    /// Reads the initialiser, if there is one. What it leaves out is zero.
    pub fn contents(&self, tokens: &mut Tokens) -> Parsed<Vec<u8>> {
        let mut bytes = Vec::new();
        if tokens.eat('=') {
            let list = tokens.eat('{');
            loop {
                let bits = Literal::parse(tokens)?.bits_as(self.element)?;
                bytes.extend(&bits.to_le_bytes()[..self.element.bytes()]);
                if !list || !tokens.eat(',') {
                    break;
                }
            }
            if list {
                tokens.expect('}')?;
            }
        }
        if self.size > 0 && bytes.len() > self.size || self.size == 0 && bytes.is_empty() {
            return Err(format!("the initialiser of `{}` does not fit", self.name));
        }
        bytes.resize(self.size.max(bytes.len()), 0);
        Ok(bytes)
    }
}

pub struct Variable {
    pub name: String,
    pub address: u32,
    /// Where its bytes are kept.
    pub offset: usize,
    /// Zero for dynamic shared memory.
    pub size: usize,
}

/// The variables of one space. Their addresses are far apart, so that an overrun reaches no
/// neighbour, and no better aligned than was asked.
#[derive(Default)]
pub struct Layout {
    pub variables: Vec<Variable>,
    /// As a device would pack them.
    pub size: usize,
    /// The bytes needed to keep them.
    pub room: usize,
}

const SPACING: u32 = 22;

impl Layout {
    /// Gives the variable's address.
    pub fn place(&mut self, declared: &Declaration) -> Parsed<u32> {
        let Declaration { name, size, alignment, .. } = *declared;
        if size == 0 && declared.space != Space::Shared
            || size > 1 << 19
            || self.variables.len() > 1000
        {
            return Err(format!("there is no room for `{name}`"));
        }
        // All dynamic arrays start at the same place.
        if let Some(dynamic) = self.variables.iter().find(|it| it.size == 0 && size == 0) {
            return Ok(dynamic.address);
        }
        let address = ((self.variables.len() as u32 + 1) << SPACING) + alignment as u32;
        // A word of the address space is then a word of the bytes kept.
        let offset = self.room + alignment % 16;
        self.variables.push(Variable { name: name.into(), address, offset, size });
        self.size = self.size.next_multiple_of(alignment) + size;
        self.room = (offset + size).next_multiple_of(16);
        Ok(address)
    }

    /// Of the variable nearest below an address: its own address, where it is kept, and its size.
    /// Dynamic memory is kept after the rest.
    #[inline]
    pub fn extent(&self, address: u32, dynamic: usize) -> Option<(u32, usize, usize)> {
        let variable = self.variables.get(((address >> SPACING) as usize).wrapping_sub(1))?;
        Some(match variable.size {
            0 => (variable.address, self.room + variable.offset % 16, dynamic),
            size => (variable.address, variable.offset, size),
        })
    }

    /// Where `size` bytes at an address are kept.
    #[inline]
    pub fn find(&self, address: u32, size: usize, dynamic: usize) -> Option<usize> {
        let (first, start, length) = self.extent(address, dynamic)?;
        let within = address.wrapping_sub(first) as usize;
        (within + size <= length).then_some(start + within)
    }

    pub fn describe(&self, address: u32) -> String {
        let nearest = (address.wrapping_add(1 << (SPACING - 1)) >> SPACING) as usize;
        match self.variables.get(nearest.wrapping_sub(1)) {
            Some(it) => format!(
                "{address:#x}, offset {} of {}",
                address.wrapping_sub(it.address) as i32,
                it.name
            ),
            None => format!("{address:#x}, which is in no variable"),
        }
    }
}
