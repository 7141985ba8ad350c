//! What formulas mean, how exact they are, and how mistakes are reported.

use fastrand::Rng;
use quickmarch::{Error, Formula};

fn parse(text: &str) -> Formula {
    text.parse().unwrap_or_else(|error| panic!("{error}"))
}

fn mistake(text: &str) -> (String, &str) {
    match Formula::parse(text) {
        Err(Error::Formula { message, span, .. }) => (message, &text[span]),
        other => panic!("{text} gave {other:?}"),
    }
}

#[test]
fn formulas_mean_what_people_mean() {
    #[rustfmt::skip]
    let cases = [
        ("-x^2", -4.0), ("2^3^2", 512.0), ("x**-1", 0.5), ("(-x)^3", -8.0), ("(-x)^y", -8.0),
        ("x - y - z", -6.0), ("12 / x / y", 2.0), ("t", 7.0), ("0^0", 1.0), ("1e−1 * 10", 1.0),
        ("z = x^2 + y^2", -8.0), ("x*y = z", 1.0), ("x < y", -1.0), ("x ≥ y", 1.0),
        ("f(x, y, z) = x + y", 5.0), ("f = x", 2.0), ("R = 3; r = 1; R - r;", 2.0),
        ("r = x + y; r = 1", 4.0), ("e = 4; e x", 8.0), ("2x + 2(x + 1)(y)", 22.0),
        ("x² − y × 2 · x⁻¹", 1.0), ("COS(π) + √(X + 2)", 1.0), ("ln(e)", 1.0),
        ("a = x # one\r\nb = a +\n y /* two */\n\n// three\nb\n - 1\n + (z\n- 1)", 8.0),
        ("a = x\n-a", -2.0), ("mod(-x, y)", 1.0), ("clamp(z, 0, y)", 3.0), ("mix(x, 4, 0.5)", 3.0),
        ("min(z, y, x) + max(x, y)", 5.0), ("floor(-2.5) + ceil(2.5) + fract(1.25)", 0.25),
        ("sphere(x, y, 6, 1)", 6.0), ("box(9, 9, 1)", 4.0), ("box(6)", -1.0),
        ("torus(y, 4, 2, 5, 1)", 1.0), ("cylinder(9, 1)", 4.0), ("cylinder(y, 4, z, 1)", 4.0),
        ("subtract(-z, x)", -2.0), ("intersect(x, y)", 3.0), ("smooth_union(x, x, 1)", 1.75),
        ("smooth_intersect(x, x, 1)", 2.25), ("smooth_subtract(x, -x, 0)", 2.0),
        ("union(sqrt(-x), y)", 3.0), ("subtract(y, sqrt(-x))", 3.0), ("tanh(1000 x)", 1.0),
        ("sign(-x) + 2 sign(x - 2) + 4 sign(1e-44 x)", 3.0), ("sign(x/0)", 1.0), ("cbrt(x - 2)", 0.0),
        ("cbrt(-4x)", -2.0), ("cbrt(9y)", 3.0), ("root(-16x, 5)", -2.0), ("root(8x, 4)", 2.0),
        ("root(-4x, -3)", -0.5), ("root(-x, 1)", -2.0), ("root(x, 0.5)", 4.0), ("cbrt(-x/0)", f32::NEG_INFINITY),
    ];
    for (text, expected) in cases {
        assert_eq!(parse(text).value([2.0, 3.0, 5.0], 7.0), expected, "{text}");
    }
    for text in [
        "intersect(sqrt(-x), y)",
        "(-x)^0.3",
        "log(-x)",
        "clamp(log(-x), 0, 1)",
        "sin(x/0)",
        "root(-x, 4)",
        "sign(log(-x))",
        "cbrt(log(-x))",
    ] {
        assert!(parse(text).value([2.0, 3.0, 5.0], 7.0).is_nan(), "{text}");
    }
}

#[test]
fn a_stored_formula_that_has_a_newer_functions_name_keeps_its_meaning() {
    for (text, expected) in [
        ("sign = -2; sign (x + 1)", -6.0),
        ("root = y; cbrt = 2; root(x) + cbrt(z)", 16.0),
        ("root(x, y, z) = x + y", 5.0),
        ("Sign(x, y, z, t) = z; Sign(x) + sign(-x)", 9.0),
        // The functions of the first release have always been called.
        ("abs = 7; abs(-x) + abs", 9.0),
    ] {
        assert_eq!(parse(text).value([2.0, 3.0, 5.0], 7.0), expected, "{text}");
    }
}

#[test]
fn a_mistake_names_its_place_and_its_cure() {
    for (text, place, cure) in [
        ("sqr(x)", "sqr", "mean sqrt?"),
        ("radius = 1; x - raduis", "raduis", "mean radius?"),
        ("xy = 1", "xy", "mean x*y?"),
        ("sinx", "sinx", "mean sin(x)?"),
        ("sin x", "sin", "sin(a)"),
        ("x - 0,5", ",", "0.5"),
        ("sphere(0,5)", "sphere(0,5)", "0.5"),
        ("max(x, 0,5)", ",", "0.5"),
        ("cylinder(0,5)", ",", "0.5"),
        ("1/2x", "x", "a / (b * c)"),
        ("e^2x", "x", "a^(b * c)"),
        ("(x + 1", "(", "never closed"),
        ("x + 1)", ")", "closes nothing"),
        ("x +", "", "ends"),
        ("# nothing", "", "empty"),
        ("0 < x < 1", "<", "intersect"),
        ("x = 1; x", "x", "input"),
        ("x + 1\ny", "x + 1", "last statement"),
        ("f = x\n - y", "-", "line before"),
        ("noise(x, y, z, t)", "t", "whole number"),
        ("root(x, y)", "y", "fixed number"),
        ("root(x, 0)", "0", "other than 0"),
        ("|x|", "|", "abs(a)"),
        ("x // 2", "//", "floor"),
        ("1e39", "1e39", "too large"),
    ] {
        let (message, found) = mistake(text);
        assert!(found == place && message.contains(cure), "{text}: '{found}': {message}");
    }
}

#[test]
fn the_caret_stands_under_the_place() {
    let shown = |text: &str| Formula::parse(text).unwrap_err().to_string();
    assert_eq!(
        shown("半 = 1\r\n\t半 × π + sqr(x)"),
        "line 2: unknown name 'sqr' (did you mean sqrt?)\n   半 × π + sqr(x)\n            ^^^"
    );
    let long = shown(&format!("{0}${0}", "x + ".repeat(500)));
    let lines: Vec<_> = long.lines().collect();
    assert!(lines[1].len() <= 80 && lines[1].find('$') == lines[2].find('^'), "{long}");
}

#[test]
fn limits_are_refused_and_names_do_not_multiply_the_work() {
    let nested = |depth| format!("{}x{}", "sin(".repeat(depth), ")".repeat(depth));
    parse(&nested(64));
    for text in [nested(65), "(".repeat(60_000), "x^".repeat(30_000)] {
        assert!(mistake(&text).0.contains("64 deep"));
    }
    assert!(mistake(&"é".repeat(40_000)).0.contains("65536 bytes"));
    assert!(mistake(&("x+".repeat(9000) + "x")).0.contains("8192 operations"));
    assert_eq!(parse(&("-".repeat(60_000) + "x")).value([1.0; 3], 0.0), 1.0);
    let doubling: String = (0..100).map(|n| format!("a{} = a{n} + a{n};", n + 1)).collect();
    assert_eq!(
        parse(&format!("a0 = x; {doubling} a100")).gradient([1.0; 3], 0.0)[0],
        2f32.powi(100)
    );
}

#[test]
fn functions_are_within_a_few_units_in_the_last_place() {
    type Case = (&'static str, fn(f64, f64) -> f64, [f32; 2], f64);
    let cases: [Case; 11] = [
        ("sin(x)", |x, _| x.sin(), [-20.0, 6.6], 3.0),
        ("cos(x)", |x, _| x.cos(), [-20.0, 6.6], 3.0),
        ("tan(x)", |x, _| x.tan(), [-20.0, 6.6], 5.0),
        ("exp(x)", |x, _| x.exp(), [-20.0, 6.4], 2.0),
        ("log(abs(x))", |x, _| x.abs().ln(), [-148.0, 127.0], 2.0),
        ("log(abs(x))", |x, _| x.abs().ln(), [-1.0, 1.0], 2.0),
        ("atan2(x, y)", f64::atan2, [-10.0, 10.0], 4.0),
        ("asin(x)", |x, _| x.asin(), [-10.0, 0.0], 5.0),
        ("acos(x)", |x, _| x.acos(), [-10.0, 0.0], 5.0),
        ("cbrt(x)", |x, _| x.cbrt(), [-30.0, 30.0], 6.0),
        ("abs(x)^y", |x, y| x.abs().powf(y), [-30.0, 30.0], 6.0),
    ];
    let mut random = Rng::with_seed(1);
    for (text, exact, [least, most], allowed) in cases {
        let formula = parse(text);
        for _ in 0..50_000 {
            let size = (least + (most - least) * random.f32()).exp2();
            let x = if random.bool() { size } else { -size };
            let y = random.f32() * 8.0 - 4.0;
            let exact = exact(x.into(), y.into());
            let unit = (exact as f32).abs().next_up() - (exact as f32).abs();
            let error =
                (f64::from(formula.value([x, y, 0.0], 0.0)) - exact).abs() / f64::from(unit);
            assert!(error <= allowed, "{text} at {x}, {y} is off by {error}");
        }
    }
    let wave = parse("sin(x)");
    for x in (0..50_000).map(|_| random.f32() * 1e5) {
        assert!((f64::from(wave.value([x; 3], 0.0)) - f64::from(x).sin()).abs() < 2e-7, "{x}");
    }
}

#[test]
fn gradients_match_differences() {
    let mut random = Rng::with_seed(2);
    for text in [
        "sin(x*y) - cos(z/x) + tan(y/2)",
        "exp(-x) * log(y) / sqrt(z) + x^y + atan2(y - 2, z)",
        "cbrt(-x y) + sign(-z) root(y - 2, 5) + root(z, 4)",
        "fbm(x, 2y, z - x, 3, 9)",
        "box(x - 1, y - 1, z - 1, 0.3) + min(sqrt(-x), y)",
        "smooth_subtract(torus(1, 0.5), cylinder(1.2, 1), 0.4) + abs(x - y)^2.5",
    ] {
        let formula = parse(text);
        let agrees = |_: &usize| {
            let at = [(); 3].map(|()| 0.5 + random.f32());
            (0..3).all(|axis| {
                let moved = |step: f32| {
                    formula
                        .value([0, 1, 2].map(|n| at[n] + if n == axis { step } else { 0.0 }), 0.0)
                };
                ((moved(1e-3) - moved(-1e-3)) / 2e-3 - formula.gradient(at, 0.0)[axis]).abs() < 3e-3
            })
        };
        // A few differences straddle a crease.
        assert!((0..500).filter(agrees).count() >= 485, "{text}");
    }
    for x in [0.75, 1.0, 1.25] {
        assert_eq!(parse("box(1)").gradient([x, 0.1, 0.2], 0.0), [1.0, 0.0, 0.0]);
    }
    assert_eq!(parse("abs(x)^2.5 + y").gradient([0.0; 3], 0.0), [0.0, 1.0, 0.0]);
    for text in ["smooth_union(x, y, 1)", "smooth_intersect(x, y, 1)"] {
        assert_eq!(parse(text).gradient([1.0; 3], 0.0), [0.5, 0.5, 0.0], "{text}");
    }
}

#[test]
fn noise_is_centred_and_its_seeds_are_unrelated() {
    let first = parse("noise(x, y, z)");
    let second = parse("noise(x, y, z, 1)");
    let mut random = Rng::with_seed(3);
    let points = (0..20_000).map(|_| [(); 3].map(|()| random.f32() * 100.0 - 50.0));
    let pairs: Vec<_> = points.map(|at| (first.value(at, 0.0), second.value(at, 0.0))).collect();
    let mean = |of: fn(&(f32, f32)) -> f32| pairs.iter().map(of).sum::<f32>() / pairs.len() as f32;
    assert!(mean(|pair| pair.0).abs() < 0.01 && mean(|pair| pair.0 * pair.1).abs() < 0.002);
    assert!((0.15..0.3).contains(&mean(|pair| pair.0 * pair.0).sqrt()));
}

#[test]
fn noise_keeps_the_pattern_that_stored_files_rely_on() {
    let at = [0.3, -1.7, 2.45];
    assert_eq!(parse("noise(x, y, z)").value(at, 0.0), -0.050_249_36);
    assert_eq!(parse("fbm(x, y, z, 5, 77)").value(at, 0.0), -0.053_331_3);
}

#[test]
fn mangled_text_is_compiled_or_refused_without_a_panic() {
    let seeds = [
        "r = sqrt(x^2 + y^2) # ring\nsmooth_union(r - 1, box(1, 2, 3), 0.5) = z",
        "f(x, y, z) = 2x² − fbm(x, y, z, 3, 7) / atan2(y, 1e-3) /* c */",
        "a = sin(t); b = cos(t)\n-a * noise(x, x, b) < mod(y, z)^a",
    ];
    let scraps: Vec<_> = "( ) , ; = < ^ - / * . e 0 9 x t π ⁻ ² √ 半 # /* // \n \r \0 min( f( a"
        .split(' ')
        .collect();
    let mut random = Rng::with_seed(4);
    let mut compiled = 0;
    for _ in 0..30_000 {
        let mut letters: Vec<char> = seeds[random.usize(..seeds.len())].chars().collect();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=letters.len());
            let end = letters.len().min(start + [0, 1, 2, 40][random.usize(..4)]);
            letters.splice(start..end, scraps[random.usize(..scraps.len())].chars());
        }
        let text: String = letters.into_iter().collect();
        match Formula::parse(&text) {
            Ok(formula) => {
                formula.gradient([0.5; 3], 1.0);
                compiled += 1;
            }
            Err(Error::Formula { span, .. }) => assert!(text.get(span).is_some(), "{text}"),
            Err(other) => panic!("{text}: {other}"),
        }
    }
    assert!(compiled > 1000, "{compiled}");
}

#[cfg(feature = "io")]
#[test]
fn files_are_read_in_any_usual_encoding() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ball.txt");
    let read = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        quickmarch::io::read_formula(&path).map(|formula| formula.value([3.0; 3], 0.0))
    };
    let text = "\u{feff}r = 2\r\nx² − r\r\n";
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &wide, b"# caf\xe9\rr = 2\rx^2 - r\r\x1a"] {
        assert_eq!(read(bytes).unwrap(), 7.0);
    }
    let error = read(b"r = 2\nx\xb2 - r").unwrap_err();
    assert!(matches!(error, Error::Format { .. }));
    assert!(
        ["ball.txt: line 2", "UTF-8", "\n   ^"].iter().all(|part| error.to_string().contains(part)),
        "{error}"
    );
}
