//! Compiles a graph into tapes: lists of steps on a few registers, which `cpu` interprets.
//!
//! Each node runs only as often as what it depends on changes:
//!
//! | Varies with | Is worked out | Is kept as |
//! |---|---|---|
//! | nothing, or t | once | a uniform |
//! | z | for each slice | a uniform |
//! | x; y | once | a table along x; along y |
//! | x and z; y and z | for each slice | a table along x; along y |
//! | x and y | at each point | a register |

use super::graph::{AXES, Graph, Id, Node, Op};

const X: u8 = 1;
const Y: u8 = 2;
const Z: u8 = 4;

/// Where a step finds an argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Location {
    Register(u32),
    Uniform(u32),
    /// A table with one value for each point along x.
    Column(u32),
    /// A table with one value for each row.
    Row(u32),
}

/// One instruction of a tape. No step writes a register that it reads.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    /// Reads the line of that number: a table, or a coordinate.
    Load {
        line: u32,
        out: u32,
    },
    /// Copies a uniform or a table into a register.
    Spread {
        from: Location,
        out: u32,
    },
    /// An operation so cheap that spreading its arguments first would double its cost.
    Arithmetic {
        op: Op,
        args: [Location; 2],
        out: u32,
    },
    /// An operation whose arguments are all in registers.
    Call {
        op: Op,
        args: [u32; 3],
        out: u32,
    },
    SinCos {
        angle: u32,
        outs: [u32; 2],
    },
    /// The noise and its three derivatives.
    Noise {
        seed: u32,
        args: [u32; 3],
        outs: [u32; 4],
    },
}

#[derive(Debug, Default)]
pub(super) struct Tape {
    pub steps: Vec<Step>,
    pub registers: usize,
    pub results: Vec<Output>,
}

/// A result of a tape: the register that ends up with it, and the line in which it is stored.
#[derive(Clone, Copy, Debug)]
pub(super) struct Output {
    pub register: u32,
    pub line: u32,
}

/// The tables along one axis. Table 0 is the coordinate.
#[derive(Debug)]
pub(super) struct Tables {
    pub count: usize,
    pub once: Tape,
    pub each_slice: Tape,
}

/// Everything that the interpreter runs for one formula.
#[derive(Debug)]
pub(super) struct Tapes {
    /// The nodes that vary with neither x nor y. Their arguments are indices into this list. Those
    /// from `steady` on vary with z.
    pub uniforms: Vec<Node>,
    pub steady: usize,
    pub tables: [Tables; 2],
    pub points: Tape,
    /// The whole formula, on lines x, y and z, without the steps that have several results.
    pub bounds: Tape,
    /// Reads positions from lines x, y and z, and writes the value to line x.
    pub value: Tape,
    /// Reads positions from lines x, y and z, and writes the gradient over them.
    pub gradient: Tape,
}

impl Tapes {
    pub fn new(graph: &Graph, value: Id, gradient: [Id; 3]) -> Self {
        let axes = graph.axes();
        let used = graph.needed(&[value]);
        let ids = || (0..graph.nodes.len() as u32).map(Id);
        let mut locations = vec![None; axes.len()];

        let mut uniforms = Vec::new();
        let mut add_uniforms = |locations: &mut [Option<Location>],
                                kept: &dyn Fn(usize) -> bool| {
            for id in ids().filter(|id| kept(id.index())) {
                let slot = |arg: Id| match locations[arg.index()] {
                    Some(Location::Uniform(slot)) => Id(slot),
                    _ => Id::default(),
                };
                uniforms.push(Node { args: graph.node(id).args.map(slot), ..graph.node(id) });
                locations[id.index()] = Some(Location::Uniform(uniforms.len() as u32 - 1));
            }
            uniforms.len()
        };
        let steady = add_uniforms(&mut locations, &|n| axes[n] == 0);
        let anywhere = |roots: &[Id], fuse| {
            let line = |id: Id| AXES.contains(&id).then_some(id.0);
            Writer::new(graph, &locations, &line, fuse)
                .write(roots.iter().copied().zip(0..).collect())
        };
        let bounds = anywhere(&[value], false);
        let gradient = anywhere(&gradient, true);
        let whole = anywhere(&[value], true);
        add_uniforms(&mut locations, &|n| axes[n] == Z && used[n]);

        // A node needs a table if it is read by a node that varies along more axes.
        let mut shared = vec![false; axes.len()];
        shared[value.index()] = true;
        for id in ids().filter(|id| used[id.index()]) {
            for arg in graph.node(id).args() {
                shared[arg.index()] |= axes[arg.index()] != axes[id.index()];
            }
        }
        let tables = [(0, X), (1, Y)].map(|(axis, bit)| {
            let mut lines = vec![None; axes.len()];
            lines[axis] = Some(0);
            let mut count = 1;
            let [once, each_slice] = [bit, bit | Z].map(|stage| {
                let wanted =
                    |id: &Id| axes[id.index()] == stage && shared[id.index()] && id.index() != axis;
                let results: Vec<_> = ids().filter(wanted).zip(count..).collect();
                let tape = Writer::new(graph, &locations, &|id| lines[id.index()], true)
                    .write(results.clone());
                count += results.len() as u32;
                results.into_iter().for_each(|(id, line)| lines[id.index()] = Some(line));
                tape
            });
            for (location, line) in locations.iter_mut().zip(lines) {
                *location = line.map([Location::Column, Location::Row][axis]).or(*location);
            }
            Tables { count: count as usize, once, each_slice }
        });
        let points = Writer::new(graph, &locations, &|_| None, true).write(vec![(value, 0)]);
        Self { uniforms, steady, tables, points, bounds, value: whole, gradient }
    }
}

/// Writes one tape: the nodes that its results need, down to those that have a location or a line.
struct Writer<'a> {
    graph: &'a Graph,
    line: &'a dyn Fn(Id) -> Option<u32>,
    fuse: bool,
    locations: Vec<Option<Location>>,
    /// How many more times each node is read.
    reads: Vec<u32>,
    free: Vec<u32>,
    tape: Tape,
}

impl<'a> Writer<'a> {
    fn new(
        graph: &'a Graph,
        locations: &[Option<Location>],
        line: &'a dyn Fn(Id) -> Option<u32>,
        fuse: bool,
    ) -> Self {
        let reads = vec![0; locations.len()];
        Self {
            graph,
            line,
            fuse,
            locations: locations.to_vec(),
            reads,
            free: Vec::new(),
            tape: Tape::default(),
        }
    }

    fn write(mut self, results: Vec<(Id, u32)>) -> Tape {
        results.iter().for_each(|(id, _)| self.reads[id.index()] += 1);
        let mut order = Vec::new();
        for id in (0..self.reads.len() as u32).rev().map(Id) {
            let given = self.locations[id.index()].is_some() || (self.line)(id).is_some();
            if self.reads[id.index()] > 0 && !given {
                self.graph.node(id).args().iter().for_each(|arg| self.reads[arg.index()] += 1);
                order.push(id);
            }
        }
        for &id in order.iter().rev() {
            let node = self.graph.node(id);
            // It has a location already if it came out of one step with an earlier node.
            if self.locations[id.index()].is_none() {
                self.step(id, node);
            }
            for arg in node.args() {
                self.reads[arg.index()] -= 1;
                if let (0, Some(Location::Register(register))) =
                    (self.reads[arg.index()], self.locations[arg.index()])
                {
                    self.free.push(register);
                }
            }
        }
        self.tape.results = results
            .into_iter()
            .map(|(id, line)| Output { register: self.register(id, &mut Vec::new()), line })
            .collect();
        self.tape
    }

    fn step(&mut self, id: Id, node: Node) {
        let Node { op, args } = node;
        let mut spare = Vec::new();
        let step = if matches!(op, Op::Add | Op::Sub | Op::Mul | Op::Min | Op::Max) {
            let args = [self.location(args[0]), self.location(args[1])];
            Step::Arithmetic { op, args, out: self.output(Some(id), &mut spare) }
        } else {
            let mut args = [0; 3];
            for (register, &arg) in args.iter_mut().zip(node.args()) {
                *register = self.register(arg, &mut spare);
            }
            let waves = [Op::Sin, Op::Cos].map(|op| self.wanted(Node { op, ..node }));
            let noises = |seed| {
                [0, 1, 2, 3]
                    .map(|output| self.wanted(Node { op: Op::Noise { seed, output }, ..node }))
            };
            match op {
                Op::Sin | Op::Cos if waves.iter().all(Option::is_some) => Step::SinCos {
                    angle: args[0],
                    outs: waves.map(|id| self.output(id, &mut spare)),
                },
                Op::Noise { seed, .. } if noises(seed)[1..].iter().any(Option::is_some) => {
                    Step::Noise {
                        seed,
                        args,
                        outs: noises(seed).map(|id| self.output(id, &mut spare)),
                    }
                }
                _ => Step::Call { op, args, out: self.output(Some(id), &mut spare) },
            }
        };
        self.tape.steps.push(step);
        self.free.extend(spare);
    }

    /// The node's id, if the tape still has to compute it and may fuse it with another node.
    fn wanted(&self, node: Node) -> Option<Id> {
        let pending = |id: &Id| self.reads[id.index()] > 0 && self.locations[id.index()].is_none();
        self.graph.find(node).filter(|id| self.fuse && pending(id))
    }

    /// Takes a free register for the node `id`. Without an `id`, it is a `spare` for this step
    /// alone.
    fn output(&mut self, id: Option<Id>, spare: &mut Vec<u32>) -> u32 {
        let register = self.free.pop().unwrap_or_else(|| {
            self.tape.registers += 1;
            self.tape.registers as u32 - 1
        });
        match id {
            Some(id) => self.locations[id.index()] = Some(Location::Register(register)),
            None => spare.push(register),
        }
        register
    }

    fn location(&mut self, id: Id) -> Location {
        self.locations[id.index()].unwrap_or_else(|| {
            let line = (self.line)(id).expect("arguments come first");
            let out = self.output(Some(id), &mut Vec::new());
            self.tape.steps.push(Step::Load { line, out });
            Location::Register(out)
        })
    }

    fn register(&mut self, id: Id, spare: &mut Vec<u32>) -> u32 {
        match self.location(id) {
            Location::Register(register) => register,
            from => {
                let out = self.output(None, spare);
                self.tape.steps.push(Step::Spread { from, out });
                out
            }
        }
    }
}
