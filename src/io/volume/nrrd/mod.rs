//! NRRD, as Teem's "Definition of NRRD File Format" gives it: attached or detached, in every
//! encoding.

mod files;
mod geometry;
mod header;
mod slicer;

use header::{Field, Header};

use super::{
    OpenedFile, Parsed, ReadOptions,
    array::Array,
    bad_file,
    bytes::{
        Stream, block,
        compressed::Method,
        text::{self, Charset, Hex, Numbers},
    },
    description::Description,
    detached::Folder,
    limits::MOST_AXES,
};
use crate::{Endian, Result, SampleType};

pub fn recognises(head: &[u8]) -> bool {
    text::starts_with(head, "NRRD00")
}

pub fn open(mut stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = stream.path().to_owned();
    let blame = |why: String| bad_file(&path, why);
    if !recognises(stream.peek(1024)?) {
        return Err(stream.error(format!(
            "the name says NRRD, but the first line is not NRRD0001 to NRRD0005; \
             for bare samples, give {}",
            options.spell_raw()
        )));
    }
    let (mut stream, charset) = text::normalise(stream)?;
    let mut header = Header::read(&mut stream)?;
    let warnings = std::mem::take(&mut header.warnings);
    let storage = Storage::parse(&header).map_err(blame)?;
    let sizes = parse_sizes(&header).map_err(blame)?;
    let mut description =
        Description { warnings, ..Description::new(&path, "nrrd", storage.sample_type, []) };
    geometry::add(&header, &sizes, &mut description).map_err(blame)?;
    let array = Array::new(description.select(options)?, storage.endian)
        .decimal(storage.encoding == Encoding::Decimal);

    let opened = if let Some(field) = header.get("data file") {
        let files = files::parse(&header, field, &sizes).map_err(blame)?;
        let folder = Folder::of(&path, options);
        let len = array.len / files.count;
        array.open_parts(files.count, move |index| {
            storage.samples(folder.open(&files.name(index))?, len)
        })
    } else if charset == Charset::Bytes || storage.encoding.is_text() {
        let samples = storage.samples(stream, array.len)?;
        array.open(samples)
    } else {
        Err(stream.error("the file was saved as UTF-16 text, which ruins binary samples"))
    };
    slicer::apply(opened?, &header.pairs, options)
}

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Raw,
    Decimal,
    Hex,
    Compressed(Method),
}

impl Encoding {
    fn is_text(self) -> bool {
        matches!(self, Self::Decimal | Self::Hex)
    }
}

/// How the samples stand in each file that holds some.
struct Storage {
    sample_type: SampleType,
    endian: Endian,
    encoding: Encoding,
    line_skip: u64,
    /// `None` for -1: the samples are the last bytes.
    byte_skip: Option<u64>,
}

impl Storage {
    fn parse(header: &Header) -> Parsed<Self> {
        let sample_type = parse_type(header.require("type")?)?;
        let field = header.require("encoding")?;
        let encoding = match &*field.words() {
            "raw" => Encoding::Raw,
            "ascii" | "text" | "txt" => Encoding::Decimal,
            "hex" => Encoding::Hex,
            "gzip" | "gz" => Encoding::Compressed(Method::Gzip),
            "bzip2" | "bz2" => Encoding::Compressed(Method::Bzip2),
            _ => return Err(field.fault("the encodings are raw, ascii, hex, gzip and bzip2")),
        };
        let endian = match header.get("endian") {
            _ if encoding == Encoding::Decimal || sample_type.size() == 1 => Endian::Little,
            Some(field) if field.words() == "little" => Endian::Little,
            Some(field) if field.words() == "big" => Endian::Big,
            Some(field) => return Err(field.fault("it must be 'little' or 'big'")),
            None => {
                let advice = "add 'endian: little' or 'endian: big'";
                return Err(format!("the header gives no byte order for {sample_type}; {advice}"));
            }
        };
        let line_skip = header.get("line skip").map_or(Ok(0), |field| field.whole(&field.value))?;
        let byte_skip = match header.get("byte skip") {
            None => Some(0),
            Some(field) if field.value != "-1" => Some(field.whole(&field.value)?),
            Some(field) if encoding.is_text() => return Err(field.fault("text cannot skip -1")),
            Some(_) => None,
        };
        Ok(Self { sample_type, endian, encoding, line_skip, byte_skip })
    }

    /// The `len` bytes of samples in a data file, or after a header. Lines are skipped before
    /// anything is decoded; bytes after decompression, but before text is parsed.
    fn samples(&self, mut stream: Stream, len: u64) -> Result<Stream> {
        if self.encoding.is_text() && self.byte_skip == Some(0) {
            stream = text::normalise(stream)?.0;
        }
        for _ in 0..self.line_skip {
            if !text::pass_line(&mut stream, b'\n', |_| Ok(()))? {
                return Err(stream.error("the file ends within the lines that 'line skip' passes"));
            }
        }
        if let Encoding::Compressed(method) = self.encoding {
            stream = method.decode(stream);
        } else if block::shortfall(&stream, len).is_some()
            && let Some(name) = Method::of(stream.peek(4)?).map(Method::name)
        {
            let why = format!("the data is compressed, so the header needs 'encoding: {name}'");
            return Err(stream.error(why));
        }
        let Some(skip) = self.byte_skip else { return block::tail(stream, len) };
        if stream.bound().is_some_and(|bound| bound < skip) || stream.skip(skip)? < skip {
            return Err(stream.error("the file ends within the bytes that 'byte skip' passes"));
        }
        Ok(match self.encoding {
            Encoding::Decimal => stream.through(Numbers::new(self.sample_type)),
            Encoding::Hex => stream.through(Hex::default()),
            Encoding::Raw | Encoding::Compressed(_) => stream,
        })
    }
}

fn parse_sizes(header: &Header) -> Parsed<Vec<u64>> {
    let field = header.require("dimension")?;
    let rank = field.whole(&field.value)?;
    if !(2..=MOST_AXES).contains(&rank) {
        return Err(field.fault(format!("arrays of 2 to {MOST_AXES} axes are read")));
    }
    header.require("sizes")?;
    let side = |field: &Field, item: &str| match field.whole(item)? {
        0 => Err(field.fault("a side of 0 makes an empty volume")),
        side => Ok(side),
    };
    Ok(header.per_axis("sizes", rank, side)?.unwrap_or_default())
}

/// The format has C's spellings of each type, with and without the words that C can leave out.
fn parse_type(field: &Field) -> Parsed<SampleType> {
    let words = field.words();
    let name = words.trim_end_matches("_t");
    let name = name.strip_suffix(" int").filter(|rest| !rest.ends_with("signed")).unwrap_or(name);
    Ok(match &*name.replace("unsigned ", "u").replace("signed ", "").replace(' ', "") {
        // A plain char is signed on one machine, and unsigned on the next.
        "char" if name == "char" => return Err(field.fault("write 'int8' or 'uint8'")),
        "char" | "int8" => SampleType::I8,
        "uchar" | "uint8" => SampleType::U8,
        "short" | "int16" => SampleType::I16,
        "ushort" | "uint16" => SampleType::U16,
        "int" | "int32" => SampleType::I32,
        "uint" | "uint32" => SampleType::U32,
        "longlong" | "int64" => SampleType::I64,
        "ulonglong" | "uint64" => SampleType::U64,
        "float" | "float32" => SampleType::F32,
        "double" | "float64" => SampleType::F64,
        _ => {
            return Err(
                field.fault("the types are int8 to int64, uint8 to uint64, float and double")
            );
        }
    })
}
