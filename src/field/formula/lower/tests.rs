//! The recorded programs, interpreted, against the formulas that they were made from.

use std::collections::HashSet;

use fastrand::Rng;

use super::{
    super::{
        Formula, SCENES,
        graph::{AXES, Graph, Id, Node, Op},
        tests::{random_formula, same},
    },
    Operand, Primitive, Program, Sweep, length,
    record::{self, Constants},
};

fn ops() -> impl Iterator<Item = Op> {
    use Op::*;
    let unary = [Neg, Abs, Square, Sqrt, Floor, Sin, Cos, Exp, Log];
    let binary = [Add, Sub, Mul, Div, Min, Max, Pow, Atan2, Equal, Chain];
    unary.into_iter().chain(binary).chain((0..4).map(|output| Noise { seed: 7, output }))
}

fn special_values() -> Vec<f32> {
    let sizes = [0.0, 1e-45, 1e-39, 0.5, 1.0, 1.570_796_4, 2.0, 3.0, 88.8, 104.0, 1e5, 3e9];
    let sizes = sizes.into_iter().chain([f32::MAX, f32::INFINITY, f32::NAN]);
    sizes.flat_map(|size| [size, -size]).collect()
}

/// Its arithmetic gives the NaN of NVIDIA's devices, which is not that of any CPU.
fn run(program: &Program, inputs: &[f32]) -> Vec<f32> {
    run_with(program, inputs, &[])
}

fn run_with(program: &Program, inputs: &[f32], constants: &[f32]) -> Vec<f32> {
    use Primitive::*;
    let mut words = Vec::with_capacity(program.steps.len());
    let read = |words: &[u32], operand| match operand {
        Operand::Constant(bits) => bits,
        Operand::Step(n) => words[n],
    };
    for step in &program.steps {
        let word = step.primitive.apply(step.args.map(|arg| read(&words, arg)));
        words.push(match step.primitive {
            Input(n) => inputs[n].to_bits(),
            Uniform(n) => constants[n].to_bits(),
            Add | Sub | Mul | Div | Neg | Abs | Sqrt | Floor if f32::from_bits(word).is_nan() => {
                0x7fff_ffff
            }
            _ => word,
        });
    }
    program.results.iter().map(|&result| f32::from_bits(read(&words, result))).collect()
}

/// One operation, on the axes, or on a constant in place of one of them.
fn program_of(op: Op, constant: Option<(usize, f32)>) -> Program {
    let mut graph = Graph::new();
    let mut args = AXES;
    if let Some((place, value)) = constant {
        args[place] = graph.number(value);
    }
    graph.nodes.push(Node { op, args });
    record::record(&graph.nodes, &[Id(graph.nodes.len() as u32 - 1)], Constants::Inline)
}

/// Flags and words are kept apart, as a typed language needs.
fn assert_well_formed(program: &Program) {
    let is_flag =
        |arg: Operand| arg.step().is_some_and(|n| program.steps[n].primitive.gives_flag());
    for step in &program.steps {
        let flags = match step.primitive {
            Primitive::Both | Primitive::Either => [true, true, false],
            Primitive::Select => [true, false, false],
            _ => [false; 3],
        };
        assert_eq!(step.args.map(is_flag), flags, "{step:?}");
        assert!(step.args[step.primitive.arity()..].iter().all(|arg| arg.step().is_none()));
    }
    assert!(!program.results.iter().copied().any(is_flag));
}

fn check(text: &str, points: usize, random: &mut Rng) {
    let formula = Formula::parse(text).unwrap();
    let value = formula.value_program();
    let gradient = formula.gradient_program();
    let template_value = formula.template().value_program();
    let template_gradient = formula.template().gradient_program();
    let sweeps = [0, 3, usize::MAX].map(|most| (most, Sweep::new(&template_value, most)));
    for (most, sweep) in &sweeps {
        [&value, &gradient, &sweep.shared, &sweep.point].into_iter().for_each(assert_well_formed);
        assert!(sweep.along_z.len() <= most.saturating_add(4), "{text}");
    }
    let special = special_values();
    for _ in 0..points {
        let [x, y, z, t, other_x, other_y, other_z] = [(); 7].map(|()| match random.u8(..8) {
            0 => special[random.usize(..special.len())],
            _ => random.f32() * 4.0 - 2.0,
        });
        let at = [x, y, z, t];
        let expected = formula.value([x, y, z], t);
        assert!(same(run(&value, &at)[0], expected), "{text} at {at:?}");
        let constants = formula.constants(t);
        for program in [&gradient, &template_gradient] {
            let slopes = run_with(program, &at, &constants).into_iter();
            let mut pairs = slopes.zip(formula.gradient([x, y, z], t));
            assert!(pairs.all(|(a, b)| same(a, b)), "{text}: gradient at {at:?}");
        }
        for (_, sweep) in &sweeps {
            let lanes = [[x, y, other_z], [other_x, other_y, z]]
                .map(|at| run_with(&sweep.shared, &at, &constants));
            let terms: Vec<_> =
                sweep.along_z.iter().enumerate().map(|(n, &z)| lanes[usize::from(z)][n]).collect();
            let swept = run_with(&sweep.point, &terms, &constants)[0];
            assert!(same(swept, expected), "{text}: swept to {at:?}");
        }
    }
}

#[test]
fn every_operation_keeps_its_bits_on_special_values() {
    let special = special_values();
    for op in ops() {
        let plain = program_of(op, None);
        for (place, &a) in (0..op.arity()).flat_map(|n| special.iter().map(move |a| (n, a))) {
            let folded = program_of(op, Some((place, a)));
            assert_well_formed(&folded);
            for (&b, c) in special.iter().flat_map(|b| [(b, 0.3), (b, -b)]) {
                let mut args = [a, b, c];
                args.swap(0, place);
                for program in [&plain, &folded] {
                    assert!(same(run(program, &args)[0], op.apply(args)), "{op:?} of {args:?}");
                }
            }
        }
    }
}

#[test]
fn every_scene_keeps_its_bits() {
    SCENES.iter().for_each(|scene| check(scene.text, 300, &mut Rng::with_seed(1)));
}

#[test]
fn random_formulas_keep_their_bits() {
    let mut random = Rng::with_seed(2);
    for _ in 0..500 {
        check(&random_formula(&mut random, 3), 20, &mut random);
    }
}

#[test]
fn no_step_is_repeated_or_unused() {
    for scene in SCENES {
        let Program { steps, results } = Formula::parse(scene.text).unwrap().gradient_program();
        assert_eq!(steps.iter().collect::<HashSet<_>>().len(), steps.len(), "{}", scene.name);
        let operands = steps.iter().flat_map(|step| step.args).chain(results);
        let read: HashSet<_> = operands.filter_map(Operand::step).collect();
        assert_eq!(read.len(), steps.len(), "{}", scene.name);
    }
}

#[test]
fn a_point_does_only_what_neither_its_column_nor_its_slice_shares() {
    let formula = Formula::parse("sin(x + t) * exp(z) + cos(x y)").unwrap();
    let sweep = Sweep::new(&formula.template().value_program(), usize::MAX);
    let steps = sweep.point.steps.iter().map(|step| step.primitive);
    let work: Vec<_> = steps.filter(|primitive| primitive.arity() > 0).collect();
    assert_eq!(work, [Primitive::Mul, Primitive::Add]);
    assert_eq!(sweep.along_z, [false, true, false]);
    assert_eq!(Formula::parse("sin(x + t) * exp(y * z) + cos(z)").unwrap().length().each_point, 2);
}

#[test]
fn formulas_that_differ_in_constants_have_one_template() {
    let key = |text: &str| Formula::parse(text).unwrap().template().key.clone();
    let first = key("sin(3x) * 0.5 + y z - 0.25");
    for text in
        ["sin(7x) * 0.6 + y z - 9", "sin(0.5x) * 0.5 + y z - 0.5", "sin(3x) * cos(t) + y z - t"]
    {
        assert_eq!(key(text), first, "{text}");
    }
    assert_ne!(key("cos(3x) * 0.5 + y z - 0.25"), first);
    assert_ne!(key("sin(3y) * 0.5 + y z - 0.25"), first);
}

#[test]
fn the_estimate_is_exact_for_one_operation_and_close_for_a_scene() {
    let work = |program: &Program| {
        program.steps.iter().filter(|step| step.primitive.arity() > 0).count() as u64
    };
    let single = || ops().filter(|op| !matches!(op, Op::Noise { output: 1.., .. }));
    assert_eq!(
        single().map(|op| (op, length::steps(op))).collect::<Vec<_>>(),
        single().map(|op| (op, work(&program_of(op, None)))).collect::<Vec<_>>()
    );
    for scene in SCENES {
        let formula = Formula::parse(scene.text).unwrap();
        let length = formula.length();
        let value = formula.value_program();
        for (estimate, steps) in
            [(length.value, work(&value)), (length.gradient, work(&formula.gradient_program()))]
        {
            assert!(
                (steps..=2 * steps).contains(&estimate),
                "{}: {estimate} for {steps}",
                scene.name
            );
        }
    }
}
