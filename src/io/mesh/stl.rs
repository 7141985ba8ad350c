//! STL: a list of triangles, each with its own three corners. Written in binary; read also as text.

use super::{
    Object, Target,
    builder::{Builder, push},
    contact::touching,
    encoder::{Encoder, ItemKind, MeshPart, record},
    fault::Fault,
    total_triangles,
    weld::Welder,
};
use crate::{
    base::transform::{cross, dot},
    io::{
        text,
        text::{Words, quote},
    },
};

/// Free text, followed by the number of triangles.
const TITLE: usize = 80;
const HEADER: usize = TITLE + 4;
/// A normal, three corners and two spare bytes.
const RECORD: usize = 50;

pub(super) fn encoder<'a>(objects: &[Object<'a>], _: Target<'_>) -> Result<Encoder<'a>, Fault> {
    let total = total_triangles(objects);
    let count = u32::try_from(total).map_err(|_| {
        format!("an STL file holds {} triangles at most, not {total}; write a .ply", u32::MAX)
    })?;
    // Many readers take a title that begins with "solid" for a text file.
    let mut header = b"Binary STL written by quickmarch".to_vec();
    header.resize(TITLE, 0);
    header.extend(count.to_le_bytes());

    let mut encoder = Encoder::new();
    if let Some([first, second]) = touching(objects)? {
        encoder.warnings.push(format!(
            "{:?} and {:?} touch, and STL cannot keep them apart, so readers will weld them into \
             a mesh that is not manifold; write a .3mf or a .glb, or a file for each",
            objects[first].name, objects[second].name
        ));
    }
    encoder.bytes(header);
    for &object in objects {
        encoder.array(
            object,
            ItemKind::Face,
            |encoder, MeshPart { first, vertices, triangles, .. }| {
                encoder.records::<RECORD>(triangles.len(), move |n| {
                    let [a, b, c] = triangles[n].map(|index| vertices[index as usize - first]);
                    record(0, &[face_normal(a, b, c), a, b, c])
                });
            },
        );
    }
    Ok(encoder)
}

/// Zero if the triangle has no area. In `f64`, because the square of a small area underflows `f32`.
#[inline]
fn face_normal(a: [f32; 3], b: [f32; 3], c: [f32; 3]) -> [f32; 3] {
    let from_a = |to: [f32; 3]| std::array::from_fn(|n| f64::from(to[n]) - f64::from(a[n]));
    let normal = cross(from_a(b), from_a(c));
    let scale = dot(normal, normal).sqrt().recip();
    if scale.is_finite() { normal.map(|part| (part * scale) as f32) } else { [0.0; 3] }
}

pub(super) fn recognises(bytes: &[u8], beginning: &[u8]) -> bool {
    has_binary_size(bytes) || begins_with_solid(beginning)
}

fn begins_with_solid(text: &[u8]) -> bool {
    Words::new(text).on_any_line().is_some_and(|word| starts_with(word, "solid"))
}

/// Some programs put no space between `solid` and its name.
fn starts_with(word: &[u8], keyword: &str) -> bool {
    word.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword.as_bytes()))
}

fn declared_count(bytes: &[u8]) -> Option<u64> {
    Some(u32::from_le_bytes(*bytes.get(TITLE..)?.first_chunk()?).into())
}

/// The only sure sign of a binary file, whose title may well begin with "solid".
fn has_binary_size(bytes: &[u8]) -> bool {
    declared_count(bytes)
        .is_some_and(|count| (bytes.len() - HEADER) as u64 == count * RECORD as u64)
}

pub(super) fn read(bytes: &[u8], mesh: &mut Builder) -> Result<(), Fault> {
    // Text has no zeros, and a binary file has them in its count or in its first spare bytes.
    let beginning = text::decode(&bytes[..bytes.len().min(4 * (HEADER + RECORD))])?;
    if has_binary_size(bytes) || beginning.contains(&0) {
        return read_binary(bytes, mesh);
    }
    let text = text::decode(bytes)?;
    let mut reader = TextReader { words: Words::new(&text), mesh };
    reader.solids().map_err(|fault| fault.on_line(reader.words.line()))
}

fn read_binary(bytes: &[u8], mesh: &mut Builder) -> Result<(), Fault> {
    let count = declared_count(bytes).ok_or("the file ends within the header of a binary STL")?;
    // A few bytes of padding are common; a whole record too many would be a lost triangle.
    let records = bytes[HEADER..].as_chunks::<RECORD>().0;
    let held = records.len();
    if held as u64 != count {
        let cause = if count > held as u64 { "cut short, or " } else { "" };
        return Err(format!(
            "the header counts {count} triangles, but the file holds {held}: \
             it is {cause}damaged, or no STL"
        )
        .into());
    }
    // A closed mesh has about half as many vertices as triangles.
    let expected = held / 2 + held / 64;
    mesh.reserve(expected, held)?;
    let mut welder = Welder::with_room(expected)?;
    for (n, record) in records.iter().enumerate() {
        let mut add = || {
            let numbers = record.as_chunks::<4>().0;
            let mut corners = [0; 3];
            for (corner, parts) in corners.iter_mut().zip(&numbers.as_chunks::<3>().0[1..]) {
                let position = parts.map(|part| f32::from_le_bytes(part).into());
                position.iter().try_for_each(|&part| mesh.rounding.narrow(part).map(drop))?;
                *corner = welder.vertex(mesh, position)?;
            }
            mesh.face(&corners)
        };
        add().map_err(|fault| fault.at(format_args!("triangle {} of {count}", n + 1)))?;
    }
    Ok(())
}

struct TextReader<'a> {
    words: Words<'a>,
    mesh: &'a mut Builder,
}

impl<'a> TextReader<'a> {
    fn solids(&mut self) -> Result<(), Fault> {
        let mut welder = Welder::with_room(0)?;
        let mut corners = Vec::new();
        let mut next = Some(self.words.on_any_line().ok_or("the file is blank")?);
        while let Some(word) = next {
            if !starts_with(word, "solid") {
                return Err(unexpected(word, "'solid'"));
            }
            self.skip_name()?;
            loop {
                match self.word()? {
                    word if is(word, "facet") => self.facet(&mut welder, &mut corners)?,
                    word if starts_with(word, "endsolid") => break,
                    word if is(word, "end") => break self.end(word, "solid")?,
                    // Some programs give a solid a colour.
                    word if is(word, "color") => self.words.next_line(),
                    word => return Err(unexpected(word, "'facet' or 'endsolid'")),
                }
            }
            self.skip_name()?;
            next = self.words.on_any_line();
        }
        Ok(())
    }

    /// A name is the rest of its line, which therefore must not hold the triangles too.
    fn skip_name(&mut self) -> Result<(), Fault> {
        while let Some(word) = self.words.on_line() {
            if is(word, "endfacet") {
                return Err("triangles stand on the line of a solid's name".into());
            }
        }
        Ok(())
    }

    fn facet(&mut self, welder: &mut Welder, corners: &mut Vec<u32>) -> Result<(), Fault> {
        // The winding says the same as the normal, which is often missing, zero or NaN.
        let mut word = self.word()?;
        if is(word, "normal") {
            for _ in 0..4 {
                word = self.word()?;
                if is(word, "outer") {
                    break;
                }
            }
        }
        if !is(word, "outer") || !is(self.word()?, "loop") {
            return Err("'outer loop' is missing".into());
        }
        corners.clear();
        word = self.word()?;
        while is(word, "vertex") {
            let position = [self.coordinate()?, self.coordinate()?, self.coordinate()?];
            push(corners, welder.vertex(self.mesh, position)?)?;
            word = self.word()?;
        }
        self.end(word, "loop")?;
        self.mesh.face(corners)?;
        word = self.word()?;
        self.end(word, "facet")
    }

    /// Accepts `endloop`, and `end loop` as some programs spell it.
    fn end(&mut self, word: &[u8], what: &str) -> Result<(), Fault> {
        let ends = starts_with(word, "end")
            && is(if word.len() == 3 { self.word()? } else { &word[3..] }, what);
        if ends { Ok(()) } else { Err(unexpected(word, &format!("'end{what}'"))) }
    }

    fn coordinate(&mut self) -> Result<f64, Fault> {
        let word = self.word()?;
        self.mesh.rounding.parse(word, self.words.line())
    }

    fn word(&mut self) -> Result<&'a [u8], Fault> {
        Ok(self.words.on_any_line().ok_or("the file ends before 'endsolid': it is cut short")?)
    }
}

fn is(word: &[u8], keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword.as_bytes())
}

fn unexpected(word: &[u8], expected: &str) -> Fault {
    format!("{} stands where an STL has {expected}", quote(word)).into()
}
