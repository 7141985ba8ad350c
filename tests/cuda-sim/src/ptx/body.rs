//! Parses one kernel: its parameters, declarations, labels and statements.

use super::decode::decode;
use super::instruction::{Action, Instruction, Space};
use super::names::{Names, Operand};
use super::tokens::{Parsed, Tokens, is_name};
use super::types::Type;
use super::variables::Declaration;
use super::{Program, flow, slots};
use crate::machine::limits;
use crate::ops::Operands;
use std::collections::HashMap;

/// Reads from after `.entry`. `shared` has the variables of the module.
pub fn parse<'a>(tokens: &mut Tokens<'a>, shared: &[Declaration<'a>]) -> Parsed<Program> {
    let mut program = Program {
        name: tokens.name()?.into(),
        most_threads: limits::THREADS,
        ..Program::default()
    };
    let mut body =
        Body { names: Names::new(), code: Vec::new(), scopes: Vec::new(), used_bytes: None };
    shared.iter().try_for_each(|declared| body.names.declare_variable(declared.clone()))?;
    if tokens.eat('(') && !tokens.eat(')') {
        loop {
            if tokens.take() != ".param" {
                return Err("expected `.param`".into());
            }
            body.names.declare_variable(Declaration::parse(tokens, Space::Parameter)?)?;
            if !tokens.eat(',') {
                break tokens.expect(')')?;
            }
        }
    }
    launch_bounds(tokens, &mut program)?;
    body.statement(tokens)?;
    while !body.scopes.is_empty() {
        body.statement(tokens)?;
    }

    let Body { names, mut code, .. } = body;
    if names.shared.size > limits::SHARED_BYTES || names.parameters.size > limits::PARAMETER_BYTES {
        return Err("the kernel has too much shared memory, or too many parameters".into());
    }
    code.push(Instruction {
        action: Action::Exit,
        operands: Operands::NONE,
        guard: None,
        line: tokens.line,
    });
    let (mut code, blocks) = flow::arrange(&code);
    let packed = slots::pack(&mut code, &blocks, names.registers);
    let special = |register| names.specials.iter().find(|it| it.1 == register).map(|it| it.2);
    let inputs = packed.inputs.iter().map(|&(register, slot)| (slot, special(register))).collect();
    let Names { parameters, shared, local, constants, .. } = names;
    Ok(Program {
        code,
        parameters,
        shared,
        local,
        constants,
        inputs,
        slots: packed.slots,
        ..program
    })
}

fn launch_bounds(tokens: &mut Tokens, program: &mut Program) -> Parsed {
    while tokens.peek() != "{" {
        let directive = tokens.take();
        let mut size = [tokens.count()?, 1, 1];
        for extent in &mut size[1..] {
            if tokens.eat(',') {
                *extent = tokens.count()?;
            }
        }
        match directive {
            ".maxntid" => {
                program.most_threads =
                    size.into_iter().fold(1, u32::saturating_mul).min(limits::THREADS)
            }
            ".reqntid" => program.required_block = Some(size),
            ".minnctapersm" | ".maxnreg" => {}
            _ => return Err(format!("unknown directive `{directive}`")),
        }
    }
    Ok(())
}

#[derive(Default)]
struct Labels<'a> {
    defined: HashMap<&'a str, u32>,
    /// Branches, by their place in the code, whose labels may be still to come.
    wanted: Vec<(usize, &'a str)>,
}

struct Body<'a> {
    names: Names<'a>,
    code: Vec<Instruction>,
    scopes: Vec<Labels<'a>>,
    /// From a pragma, for the next instruction.
    used_bytes: Option<u32>,
}

impl<'a> Body<'a> {
    fn statement(&mut self, tokens: &mut Tokens<'a>) -> Parsed {
        match tokens.take() {
            "{" => {
                self.names.open_scope();
                self.scopes.push(Labels::default());
                return Ok(());
            }
            "}" => return self.close_scope(tokens),
            ".loc" => {
                tokens.skip_line();
                return Ok(());
            }
            ".reg" => self.registers(tokens)?,
            ".shared" => self.names.declare_variable(Declaration::parse(tokens, Space::Shared)?)?,
            ".local" => self.names.declare_variable(Declaration::parse(tokens, Space::Local)?)?,
            ".pragma" => {
                let mask = tokens.take().trim_matches('"').strip_prefix("used_bytes_mask ");
                self.used_bytes = mask.and_then(super::tokens::integer).map(|mask| mask as u32);
            }
            "@" => {
                let negated = tokens.eat('!');
                let predicate =
                    self.names.result(&Operand::Name(tokens.name()?), Type::PREDICATE, false)?;
                let opcode = tokens.name()?;
                self.instruction(opcode, tokens)?.guard = Some((predicate, negated));
            }
            word if !is_name(word) => return Err(format!("unexpected `{word}`")),
            label if tokens.eat(':') => {
                let place = self.code.len() as u32;
                let earlier = self.labels().defined.insert(label, place);
                return earlier.map_or(Ok(()), |_| Err(format!("`{label}` is defined twice")));
            }
            opcode => _ = self.instruction(opcode, tokens)?,
        }
        tokens.expect(';')
    }

    fn labels(&mut self) -> &mut Labels<'a> {
        self.scopes.last_mut().expect("statements stand inside braces")
    }

    fn close_scope(&mut self, tokens: &mut Tokens) -> Parsed {
        self.names.close_scope();
        let Labels { defined, wanted } = self.scopes.pop().unwrap_or_default();
        for (branch, label) in wanted {
            match (defined.get(label), self.scopes.last_mut()) {
                (Some(&taken), _) => {
                    self.code[branch].action = Action::Branch { taken, next: branch as u32 + 1 }
                }
                (None, Some(outer)) => outer.wanted.push((branch, label)),
                (None, None) => {
                    tokens.line = self.code[branch].line;
                    return Err(format!("there is no label `{label}`"));
                }
            }
        }
        Ok(())
    }

    fn registers(&mut self, tokens: &mut Tokens<'a>) -> Parsed {
        let word = tokens.take();
        let kind = word
            .strip_prefix('.')
            .and_then(Type::named)
            .ok_or_else(|| format!("unknown type `{word}`"))?;
        loop {
            let name = tokens.name()?;
            let count = tokens.eat('<').then(|| tokens.count()).transpose()?;
            if count.is_some() {
                tokens.expect('>')?;
            }
            self.names.declare_registers(name, kind, count)?;
            if !tokens.eat(',') {
                return Ok(());
            }
        }
    }

    fn instruction(&mut self, opcode: &str, tokens: &mut Tokens<'a>) -> Parsed<&mut Instruction> {
        let line = tokens.line;
        let place = self.code.len();
        self.names.line = line;
        let (mut action, operands) = if matches!(opcode, "bra" | "bra.uni") {
            self.labels().wanted.push((place, tokens.name()?));
            // Until the label is found.
            (Action::Trap, Operands::NONE)
        } else {
            let mut operands = Vec::with_capacity(4);
            while if operands.is_empty() { tokens.peek() != ";" } else { tokens.eat(',') } {
                operands
                    .push(Operand::parse(tokens).map_err(|text| format!("`{opcode}`: {text}"))?);
            }
            decode(opcode, &operands, &mut self.names)
                .map_err(|text| format!("`{opcode}`: {text}"))?
        };
        if let (Some(used), Action::Load(access)) = (self.used_bytes.take(), &mut action) {
            access.used &= used;
        }
        self.code.push(Instruction { action, operands, guard: None, line });
        Ok(&mut self.code[place])
    }
}
