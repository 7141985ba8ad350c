//! From the text of a module to kernels that are ready to run.
//!
//! `body` reads a kernel's statements, `decode` makes instructions of them, `flow` puts them in the
//! order in which warps should reconverge, and `slots` packs their registers.

mod body;
mod decode;
mod flow;
mod instruction;
mod names;
mod slots;
mod tokens;
mod types;
mod variables;

pub use instruction::{Access, Action, Collective, Instruction, Shuffle, Space, Special};
pub use types::{Class, Type};
pub use variables::Layout;

use crate::lock;
use crate::ops::{Register, Slot};
use crate::settings::PROCESS;
use names::Constant;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, OnceLock};
use tokens::{Parsed, Tokens};
use variables::Declaration;

/// What the text of a kernel means, in whichever module it stands.
#[derive(Default)]
pub struct Program {
    pub name: Arc<str>,
    pub code: Vec<Instruction>,
    pub parameters: Layout,
    pub shared: Layout,
    pub local: Layout,
    pub most_threads: u32,
    pub required_block: Option<[u32; 3]>,
    pub slots: usize,
    /// The slots that may be read before an instruction writes them, and what each starts with.
    pub inputs: Vec<(Slot, Option<Special>)>,
    constants: Vec<Constant>,
}

pub struct Kernel {
    pub program: Arc<Program>,
    pub first_line: u32,
    values: Vec<u64>,
    constants: OnceLock<Vec<Register>>,
}

impl Kernel {
    /// Spread over the lanes at the first launch, which most kernels of a module never see.
    pub fn constants(&self) -> &[Register] {
        self.constants.get_or_init(|| self.values.iter().map(|&it| Register::filled(it)).collect())
    }
}

pub enum Rejection {
    Version(String),
    Target(String),
    Text(String),
}

/// Gives a module's variable, with these contents, an address.
type AllocateGlobal<'a> = &'a mut dyn FnMut(&[u8]) -> Option<u64>;

pub fn parse(text: &str, allocate: AllocateGlobal) -> Result<Vec<Kernel>, Rejection> {
    let mut tokens = Tokens::new(text);
    let at_line =
        |tokens: &Tokens, text| Rejection::Text(format!("line {}: {text}", tokens.line + 1));
    let (version, target) = header(&mut tokens).map_err(|text| at_line(&tokens, text))?;
    if version > PROCESS.newest_ptx() {
        let text = format!("PTX ISA {}.{} is newer than the driver", version / 10, version % 10);
        return Err(Rejection::Version(text));
    }
    if target > PROCESS.capability {
        return Err(Rejection::Target(format!("sm_{target} is newer than the device")));
    }
    kernels(&mut tokens, allocate).map_err(|text| at_line(&tokens, text))
}

/// The version, as 80 for 8.0, and the number of the target.
fn header(tokens: &mut Tokens) -> Parsed<(i32, i32)> {
    let mut after = |directive| {
        (tokens.take() == directive).then(|| tokens.take()).ok_or(format!("expected `{directive}`"))
    };
    let number = |text: &str| text.parse::<u8>().ok().map(i32::from);
    let version = after(".version")?.split_once('.');
    let version = version.and_then(|(major, minor)| Some(number(major)? * 10 + number(minor)?));
    let target = after(".target")?.strip_prefix("sm_").and_then(number);
    if after(".address_size")? != "64" {
        return Err("addresses must have 64 bits".into());
    }
    Ok((version.ok_or("unknown version")?, target.ok_or("unknown target")?))
}

fn kernels(tokens: &mut Tokens, allocate: AllocateGlobal) -> Parsed<Vec<Kernel>> {
    let mut kernels = Vec::<Kernel>::new();
    let mut shared = Vec::new();
    let mut addresses = HashMap::new();
    loop {
        match tokens.take() {
            "" => return Ok(kernels),
            ".visible" | ".weak" | ".extern" => {}
            ".file" => tokens.skip_line(),
            ".shared" => {
                shared.push(Declaration::parse(tokens, Space::Shared)?);
                tokens.expect(';')?;
            }
            ".global" | ".const" => {
                let declared = Declaration::parse(tokens, Space::Global)?;
                let address =
                    allocate(&declared.contents(tokens)?).ok_or("a variable is too large")?;
                addresses.insert(declared.name, address);
                tokens.expect(';')?;
            }
            ".entry" => {
                let first_line = tokens.line;
                let program =
                    program(tokens.through_braces()?, &shared).map_err(|(line, text)| {
                        tokens.line = first_line + line;
                        text
                    })?;
                if kernels.iter().any(|other| other.program.name == program.name) {
                    return Err(format!("`{}` is defined twice", program.name));
                }
                let value = |constant: &Constant| match constant {
                    Constant::Bits(bits) => Ok(*bits),
                    Constant::AddressOf(name, line) => {
                        addresses.get(&**name).copied().ok_or_else(|| {
                            tokens.line = first_line + line;
                            format!("`{name}` is not declared")
                        })
                    }
                };
                let values = program.constants.iter().map(value).collect::<Parsed<_>>()?;
                kernels.push(Kernel {
                    program,
                    first_line: first_line + 1,
                    values,
                    constants: OnceLock::new(),
                });
            }
            other => return Err(format!("unknown directive `{other}`")),
        }
    }
}

/// Programs load the same kernels again and again, in modules that differ in one kernel or none.
fn program(text: &str, shared: &[Declaration]) -> Result<Arc<Program>, (u32, String)> {
    static DECODED: Mutex<BTreeMap<String, Arc<Program>>> = Mutex::new(BTreeMap::new());
    const MOST: usize = 400;
    let key = format!("{shared:?}{text}");
    if let Some(program) = lock(&DECODED).get(&key) {
        return Ok(program.clone());
    }
    let mut tokens = Tokens::new(text);
    let program = Arc::new(body::parse(&mut tokens, shared).map_err(|text| (tokens.line, text))?);
    let mut decoded = lock(&DECODED);
    if decoded.len() >= MOST {
        decoded.retain(|_, program| Arc::strong_count(program) > 1);
    }
    decoded.insert(key, program.clone());
    Ok(program)
}
