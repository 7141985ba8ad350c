//! Writes an object for each mesh, with a base material for its colour. A closed one is a `model`, and
//! any other a `surface`. The meshes that are [`parts`] share an object.

use super::{
    archive,
    closure::Closure,
    parts::{self, Standing},
};
use crate::Size;
use crate::io::{
    mesh::{
        Object, Target, UNNAMED,
        encoder::{Encoder, ItemKind, MeshPart},
        fault::Fault,
        line::{Decimal, Digits},
        object::GREY,
    },
    xml::escaped,
};

pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// 3MF's name for a unit, and how many of those it is.
fn unit(units: Option<&str>) -> Result<(&'static str, f64), Fault> {
    Ok(match units.unwrap_or("mm") {
        "m" => ("meter", 1.0),
        "cm" => ("centimeter", 1.0),
        "mm" => ("millimeter", 1.0),
        "um" => ("micron", 1.0),
        "nm" => ("micron", 1e-3),
        "angstrom" => ("micron", 1e-4),
        "in" => ("inch", 1.0),
        "ft" => ("foot", 1.0),
        other => {
            return Err(format!(
                "3MF needs one of the units m, cm, mm, um, nm, angstrom, in and ft, not {other:?}"
            )
            .into());
        }
    })
}

/// The meshes of one `<object>`: a single one, or all that are parts.
struct Group<'a> {
    members: Vec<Object<'a>>,
    name: &'a str,
}

impl<'a> Group<'a> {
    /// The parts come last. An object must have triangles, so empty ones are left out.
    fn all(objects: &[Object<'a>]) -> Vec<Self> {
        let objects = objects.iter().copied().filter(|object| !object.is_empty());
        let (parts, others): (Vec<_>, Vec<_>) = objects.partition(|object| object.is_part);
        let each = others.into_iter().map(|object| vec![object]).chain([parts]);
        let group = |members: Vec<Object<'a>>| match members[..] {
            [] => None,
            [Object { name, .. }] => Some(Self { name, members }),
            _ => Some(Self { name: UNNAMED, members }),
        };
        each.filter_map(group).collect()
    }

    fn has_parts(&self) -> bool {
        self.members.len() > 1
    }

    /// A part always has a material, since that is where other programs than PrusaSlicer find its name.
    fn materials(&self) -> impl Iterator<Item = (&str, [u8; 3])> {
        let usual = self.has_parts().then_some(GREY);
        self.members.iter().filter_map(move |member| Some((member.name, member.color.or(usual)?)))
    }

    /// Fails if 3MF cannot hold it.
    fn standing(&self) -> Result<Standing<'a>, Fault> {
        let mut standing = Standing { name: self.name, bottom: f32::MAX, top: f32::MIN };
        let mut total = Size::default();
        for member in &self.members {
            let [low, high] =
                member.bounds().ok_or("a 3MF file cannot hold a position that is not finite")?;
            standing.bottom = standing.bottom.min(low[2]);
            standing.top = standing.top.max(high[2]);
            total.vertices += member.size().vertices;
            total.triangles += member.size().triangles;
        }
        match i32::try_from(total.vertices.max(total.triangles)) {
            Ok(_) => Ok(standing),
            Err(_) => {
                Err("a 3MF object has fewer than 2³¹ vertices and triangles; write a .ply".into())
            }
        }
    }

    /// Adds the `<mesh>`. `first_material` is the number of the first of its materials.
    fn add_mesh(&self, model: &mut Encoder<'a>, closures: Vec<Closure>, first_material: usize) {
        model.bytes("<mesh>\n<vertices>\n");
        let mut runs = Vec::new();
        let mut first_vertex = 0;
        for ((&member, closure), material) in
            self.members.iter().zip(closures).zip(first_material..)
        {
            let run = Run { first_vertex, material: self.has_parts().then_some(material as u32) };
            if let Closure::Welded(mesh) = closure {
                let (vertices, triangles, _) = mesh.into_vecs();
                first_vertex += vertices.len() as u32;
                vertex_lines(model, vertices.len(), move |n| vertices[n]);
                runs.push((run, Some(triangles)));
            } else {
                first_vertex += member.size().vertices as u32;
                model.array(member, ItemKind::Position, |model, MeshPart { vertices, .. }| {
                    vertex_lines(model, vertices.len(), |n| vertices[n]);
                });
                runs.push((run, None));
            }
        }
        model.bytes("</vertices>\n<triangles>\n");
        for (&member, (run, welded)) in self.members.iter().zip(runs) {
            match welded {
                Some(triangles) => run.lines(model, triangles.len(), move |n| triangles[n]),
                None => model.array(member, ItemKind::Triangle, move |model, part| {
                    run.lines(model, part.triangles.len(), move |n| part.triangles[n]);
                }),
            }
        }
        model.bytes("</triangles>\n</mesh>\n");
    }
}

pub(in crate::io::mesh) fn encoder<'a>(
    objects: &[Object<'a>],
    target: Target<'_>,
) -> Result<Encoder<'a>, Fault> {
    let groups = Group::all(objects);
    let standings = groups.iter().map(Group::standing).collect::<Result<Vec<_>, _>>()?;
    let (unit, scale) = unit(target.units)?;
    let mut model = Encoder::new();
    model.bytes(format!(
        "{DECLARATION}<model unit=\"{unit}\" xmlns=\"http://schemas.microsoft.com/3dmanufacturing/core/2015/02\">\n\
         <metadata name=\"Application\">quickmarch</metadata>\n<resources>\n"
    ));
    let base = |(name, [red, green, blue]): (&str, [u8; 3])| {
        let name = escaped(name);
        format!("<base name=\"{name}\" displaycolor=\"#{red:02X}{green:02X}{blue:02X}\"/>\n")
    };
    let bases: String = groups.iter().flat_map(Group::materials).map(base).collect();
    if !bases.is_empty() {
        model.bytes(format!("<basematerials id=\"1\">\n{bases}</basematerials>\n"));
    }
    let mut first_material = 0;
    let mut items = String::new();
    let mut open = Vec::new();
    let mut printed = Vec::new();
    let mut slicer_parts = None;
    for ((id, group), standing) in (2..).zip(&groups).zip(standings) {
        let closures = group.members.iter().map(Closure::of).collect::<Result<Vec<_>, _>>()?;
        let open_before = open.len();
        let members = group.members.iter().zip(&closures);
        open.extend(members.filter(|(_, is)| matches!(is, Closure::Open)).map(|(one, _)| one.name));
        let is_closed = open.len() == open_before;
        printed.extend(is_closed.then_some(standing));
        let kind = if is_closed { "model" } else { "surface" };
        let name = escaped(group.name);
        let materials = group.materials().count();
        let color = format!(" pid=\"1\" pindex=\"{first_material}\"");
        let color = if materials > 0 { &color } else { "" };
        model.bytes(format!("<object id=\"{id}\" type=\"{kind}\" name=\"{name}\"{color}>\n"));
        if group.has_parts() {
            let size = |(member, closure): (&Object<'a>, &Closure)| match closure {
                Closure::Welded(mesh) => (member.name, mesh.triangles().len()),
                _ => (member.name, member.size().triangles),
            };
            let sizes = Vec::from_iter(group.members.iter().zip(&closures).map(size));
            slicer_parts = Some(parts::list(id, &sizes));
        }
        group.add_mesh(&mut model, closures, first_material);
        first_material += materials;
        model.bytes("</object>\n");
        let scaled = format!(" transform=\"{scale} 0 0 0 {scale} 0 0 0 {scale} 0 0 0\"");
        items += &format!("<item objectid=\"{id}\"{}/>\n", if scale == 1.0 { "" } else { &scaled });
    }
    model.bytes(format!("</resources>\n<build>\n{items}</build>\n</model>\n"));

    let lines: usize =
        objects.iter().map(|object| object.size().vertices + object.size().triangles).sum();
    let is_large = lines > u32::MAX as usize / 100;
    model.warnings.extend(warning(&open, groups.iter().map(|group| group.members.len()).sum()));
    model.warnings.extend(parts::warning(&printed));
    Ok(model
        .packed_by(move |model, out| archive::write(model, slicer_parts.as_deref(), is_large, out)))
}

fn warning(open: &[&str], objects: usize) -> Option<String> {
    let subject = match (open.first()?, open.len()) {
        _ if objects == 1 => "the mesh is".into(),
        (first, 1) => format!("the mesh {first:?} is"),
        (first, count) => format!("the mesh {first:?}, like {} more, is", count - 1),
    };
    Some(format!(
        "{subject} not closed and manifold, as a 3MF model must be, so it is written as a surface, \
         which slicers may skip"
    ))
}

fn vertex_lines<'a>(
    model: &mut Encoder<'a>,
    count: usize,
    vertex: impl Fn(usize) -> [f32; 3] + Send + Sync + 'a,
) {
    model.lines(
        count,
        56,
        move |n| Decimal::of_vector(vertex(n)),
        |[x, y, z], line| {
            line.put(b"<vertex x=\"");
            line.decimal(x);
            line.put(b"\" y=\"");
            line.decimal(y);
            line.put(b"\" z=\"");
            line.decimal(z);
            line.put(b"\"/>\n");
        },
    );
}

/// How the triangles of one mesh are written within their object.
#[derive(Clone, Copy)]
struct Run {
    first_vertex: u32,
    /// In place of the object's.
    material: Option<u32>,
}

impl Run {
    fn lines<'a>(
        self,
        model: &mut Encoder<'a>,
        count: usize,
        triangle: impl Fn(usize) -> [u32; 3] + Send + Sync + 'a,
    ) {
        let first = self.first_vertex;
        let material = self.material.map(Digits::of);
        model.lines(
            count,
            48,
            move |n| {
                let [a, b, c] = triangle(n);
                Digits::of_corners([first + a, first + b, first + c])
            },
            move |[i, j, k], line| {
                line.put(b"<triangle v1=\"");
                line.digits(i);
                line.put(b"\" v2=\"");
                line.digits(j);
                line.put(b"\" v3=\"");
                line.digits(k);
                if let Some(material) = &material {
                    line.put(b"\" pid=\"1\" p1=\"");
                    line.digits(material);
                }
                line.put(b"\"/>\n");
            },
        );
    }
}
