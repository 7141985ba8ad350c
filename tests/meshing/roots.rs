//! The parts of a field's surface that are no roots: finding them, and leaving them out.

use quickmarch::{
    Buffers, Emit, Extractor, Field, Formula, Grid, Inside, Method, Normals, Scene, SceneContent,
    Slice, Volume, Workspace,
};

use crate::{extract, support::*};

const SIDE: f32 = 4.0;

fn field(text: &str, resolution: usize) -> Field<'static> {
    let half = f64::from(SIDE) / 2.0;
    Field::from_formula(
        text.parse().unwrap(),
        Grid::new([-half; 3], [half; 3], resolution).unwrap(),
    )
}

/// A formula, whether it is undefined and does not jump, and about how far a point is from its roots.
type Case = (&'static str, bool, fn([f32; 3]) -> f32);

const BROKEN: [Case; 6] = [
    ("sqrt(1 - x^2 - y^2) - z", true, |[x, y, z]| {
        (x.hypot(y).hypot(z.max(0.0)) - 1.0).hypot(z.min(0.0))
    }),
    ("asin(x) - z", true, |[x, _, z]| {
        (x - z.clamp(-1.571, 1.571).sin()).hypot((z.abs() - 1.571).max(0.0))
    }),
    ("1/x - z", false, |[x, _, z]| (x * z - 1.0).abs() / x.hypot(z)),
    ("tan(x) - z", false, |[x, _, z]| (x - z.atan()).sin().abs()),
    ("floor(x) - z", false, |[_, _, z]| (z - z.round()).abs()),
    ("atan2(y, x) / 2 - z", false, |[x, y, z]| (y * (2.0 * z).cos() - x * (2.0 * z).sin()).abs()),
];

#[test]
fn skirts_and_walls_are_found_and_left_out_alike_on_every_back_end() {
    let extractor = Extractor::new(0);
    // An odd resolution samples the poles and the steps themselves.
    for ((text, is_undefined, distance), resolution) in
        BROKEN.into_iter().flat_map(|case| [(case, 24), (case, 25)])
    {
        let cell = SIDE / (resolution - 1) as f32;
        let field = field(text, resolution);
        let whole = extractor.extract(&field).unwrap();
        let found = extractor.non_roots(&field, &whole).unwrap().expect(text);
        assert_eq!(found.is_undefined, is_undefined, "{text}");
        assert!(whole.vertices().contains(&found.first) && found.count > 20, "{text}");

        let roots = extract(&extractor, &field.clone().roots_only(true));
        assert!(roots.vertices().iter().all(|&at| distance(at) < 0.6 * cell), "{text}");
        assert_eq!(extractor.non_roots(&field, &roots).unwrap(), None, "{text}");
        // Nothing else changes, and only triangles beside a break are lost of those on roots.
        let all = soup(&whole);
        assert!(soup(&roots).iter().all(|triangle| all.binary_search(triangle).is_ok()), "{text}");
        let is_on_roots = |corners: &&[u32; 3]| {
            corners.iter().all(|&corner| distance(whole.vertices()[corner as usize]) < 0.01 * cell)
        };
        let on_roots = whole.triangles().iter().filter(is_on_roots).count();
        assert!(roots.triangles().len() * 10 >= on_roots * 7 && !roots.is_empty(), "{text}");
    }
}

#[test]
fn every_method_and_way_out_leaves_out_the_wall() {
    let field = field("1/x - z", 16).roots_only(true);
    let assert_has_no_wall = |vertices: &[[f32; 3]], context: &dyn std::fmt::Debug| {
        assert!(vertices.len() > 200 && vertices.iter().all(|at| at[0].abs() > 0.4), "{context:?}");
    };
    for &method in Method::ALL {
        let extractor = Extractor::new(0).method(method).normals(Normals::Face);
        assert_has_no_wall(extract(&extractor, &field).vertices(), &method);
    }
    for emit in [Emit::Indexed, Emit::Atomic] {
        let extractor = Extractor::new(0).emit(emit).normals(Normals::None).inside(Inside::Above);
        let mut vertices = vec![[0.0; 3]; 4000];
        let mut triangles = vec![[0; 3]; 4000];
        let buffers = Buffers::separate(&mut vertices, None).triangles(&mut triangles);
        let size = extractor.extract_into(&field, &mut Workspace::new(), buffers).unwrap();
        assert_has_no_wall(&vertices[..size.vertices], &emit);
    }
    let band = Extractor::between(-0.1, 0.1).normals(Normals::Face);
    assert_has_no_wall(extract(&band, &field).vertices(), &band);
    let shell = self::field("1 - 1/length(x, y, z)", 16);
    assert_eq!(band.non_roots(&shell, &band.extract(&shell).unwrap()).unwrap(), None);
    let closure = Field::from_fn(|[x, _, z]| 1.0 / x - z, field.grid()).roots_only(true);
    assert_has_no_wall(Extractor::new(0).extract(&closure).unwrap().vertices(), &"closure");
    let shifted = field.shifted([0.0, 50.0, 0.0]).unwrap();
    assert_has_no_wall(Extractor::new(0).extract(&shifted).unwrap().vertices(), &"shifted");
}

#[test]
fn formulas_that_are_steep_or_creased_or_break_elsewhere_raise_no_alarm() {
    for text in [
        "tanh(1e9 sphere(1))",
        "exp(200x) - 1 - z",
        "root(x - 0.3, 9) - z",
        "sign(x - 0.3) abs(x - 0.3)^0.2 - z",
        "sphere(mod(x, 1) - 0.5, mod(y, 1) - 0.5, z, 0.3)",
        "abs(fract(x) - 0.5) - z",
        "1/(x^2 + y^2) - z",
        "log(x^2 + y^2) - z",
        "-sqrt(1 - x^2 - y^2 - z^2)",
        "floor(sphere(1.1))",
        "union(box(1), sqrt(x - 1.5))",
        "cos(3 atan2(y, x)) length(x, y) - z",
    ] {
        for (resolution, method) in
            [(24, Method::Cubes), (25, Method::Mc33), (12, Method::Ccl), (12, Method::Sharp)]
        {
            let field = field(text, resolution);
            let extractor = Extractor::new(0).method(method).closed(true);
            let mesh = extractor.extract(&field).unwrap();
            assert_eq!(extractor.non_roots(&field, &mesh).unwrap(), None, "{text}, {method}");
            assert!(!mesh.is_empty() && field.power_warning().is_none(), "{text}");
            assert_same_bytes(&extractor.extract(&field.roots_only(true)).unwrap(), &mesh, text);
        }
    }
}

#[test]
fn no_scene_raises_an_alarm() {
    for scene in Scene::names().map(|name| Scene::new(name, 0.0).unwrap()) {
        let SceneContent::Formula(formula, _) = scene.content else { continue };
        let field = Field::from_formula(formula, Grid::new(scene.low, scene.high, 33).unwrap());
        for extractor in scene.levels.into_iter().map(Extractor::new) {
            let mesh = extractor.extract(&field).unwrap();
            assert_eq!(extractor.non_roots(&field, &mesh).unwrap(), None, "{}", scene.name);
        }
        assert_eq!(field.power_warning(), None);
    }
}

#[test]
fn odd_roots_and_signs_give_the_same_bytes_everywhere_and_all_eight_octants() {
    for text in
        ["cbrt(x)^2 + cbrt(y)^2 + cbrt(z)^2 - 1.4", "sign(x) root(x, 5) + abs(y) + abs(z) - 1.3"]
    {
        let mesh = extract(&Extractor::new(0), &field(text, 24));
        assert_sound(&mesh);
        let mut octants = [0; 8];
        for at in mesh.vertices() {
            octants[(0..3).map(|n| usize::from(at[n] > 0.0) << n).sum::<usize>()] += 1;
        }
        assert!(octants[0] > 0 && octants == [octants[0]; 8], "{text}: {octants:?}");
    }
}

#[test]
fn a_fractional_power_of_a_negative_base_names_the_spelling_that_is_defined() {
    for (text, spelling) in [
        ("x^(2/3) + y^(2/3) + z^(2/3) - 1", "cbrt(x)^2"),
        ("(x y)**(1/3) = z", "cbrt(x y)"),
        ("pow(x - 1, -0.4) = z", "root(x - 1, 5)^-2"),
        ("p = 2.5; abs(x)^p + sin(y)^p = z", "abs(sin(y))^2.5"),
    ] {
        let warning = field(text, 9).power_warning().expect(text);
        assert!(warning.ends_with(&format!("write {spelling}")), "{warning}");
        Formula::parse(spelling).unwrap();
    }
    for text in ["(x + 2)^(2/3) = z", "(x^2 - 2 x y + y^2 + 1)^(1/3) = z", "a = x^(1/3); y", "x^y"]
    {
        assert_eq!(field(text, 9).power_warning(), None, "{text}");
    }
    let moved = |text| field(text, 9).shifted([-9.0, 0.0, 0.0]).unwrap().power_warning();
    assert!(moved("(x + 2)^(2/3) = z").is_none() && moved("x^(2/3) = z").is_some());
    assert_eq!(field("x^1.5 = z", 9).roots_only(true).power_warning(), None);
}

#[test]
fn a_line_ends_at_a_hole_of_nan_if_only_roots_are_wanted() {
    let ramp = |[x, y, _]: [usize; 3]| match (x, y) {
        (3..6, 3..5) | (9, 4) => f32::NAN,
        _ => x as f32,
    };
    let volume: Volume<'_> = volume([12, 8, 1], ramp);
    let slice = Slice::new(&volume, 2, 0).unwrap();
    for closed in [false, true] {
        let extractor = Extractor::new(4.5).closed(closed);
        let whole = extractor.contours(&slice).unwrap();
        assert!(whole.len() == 2 && whole.non_roots().is_some_and(|found| found.is_undefined));
        let roots = extractor.contours(&slice.clone().roots_only(true)).unwrap();
        assert!(roots.non_roots().is_none() && roots.iter().all(|line| !line.closed));
        // With caps, the two pieces are joined round the border.
        assert_eq!(roots.len(), if closed { 1 } else { 2 });
        let points = roots.iter().flat_map(|line| line.points);
        let within = points.filter(|[x, y]| *x < 11.0 && (0.0..=7.0).contains(y));
        let mut rows = Vec::from_iter(within.map(|&[x, y]| (y as usize, x)));
        rows.sort_by_key(|row| row.0);
        assert_eq!(rows, [0, 1, 2, 5, 6, 7].map(|y| (y, 4.5)));
    }
}
