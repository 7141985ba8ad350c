//! What `.zarray` (version 2) and `zarr.json` (version 3) say of an array.

use serde_json::Value;

use crate::{
    Endian, SampleType,
    io::{
        codec::Codec,
        npy::parse_type,
        text::quote,
        volume::{
            Parsed,
            bytes::text::sample_bits,
            chunked::ChunkGrid,
            limits::{LARGEST_CHUNK, LONGEST_SIDE, MOST_AXES},
        },
    },
};

/// One thing that was done to a chunk's bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Codec(Codec),
    /// A block after its length.
    SizedLz4,
    Checksum,
    Shuffle(usize),
    /// Each whole number less the one before.
    Delta,
}

/// Chunks that share a file, with an index of their places.
pub struct Shards {
    /// The chunks along each axis.
    pub chunks: Vec<u64>,
    pub index_is_first: bool,
    pub index_has_checksum: bool,
    pub index_endian: Endian,
}

pub struct Metadata {
    pub grid: ChunkGrid,
    pub endian: Endian,
    /// In the order in which they were done.
    pub steps: Vec<Step>,
    pub shards: Option<Shards>,
    /// A chunk's key is its indices, after any prefix, with this between them.
    pub prefix: Option<&'static str>,
    pub separator: String,
}

fn sides(json: &Value, what: &str) -> Parsed<Vec<u64>> {
    let side = |side: &Value| side.as_u64().filter(|&side| side <= LONGEST_SIDE);
    let sides = json.as_array().and_then(|all| all.iter().map(side).collect());
    sides.ok_or_else(|| format!("'{what}' is no list of whole numbers below 2³¹"))
}

/// The name and the configuration of a part of version 3.
fn named(json: &Value) -> (&str, &Value) {
    (json.as_str().or(json["name"].as_str()).unwrap_or_default(), &json["configuration"])
}

fn unread(what: &str, name: &str) -> String {
    format!("Zarr's {what} {} is not read", quote(name.as_bytes()))
}

fn endian_of(configuration: &Value) -> Endian {
    if configuration["endian"] == "big" { Endian::Big } else { Endian::Little }
}

impl Metadata {
    pub fn parse(json: &Value) -> Parsed<Self> {
        let shape = sides(&json["shape"], "shape")?;
        if !(1..=MOST_AXES).contains(&shape.len()) {
            return Err(format!(
                "the array has {} axes; at most {MOST_AXES} are read",
                shape.len()
            ));
        }
        let mut array = Self {
            grid: ChunkGrid {
                order: (0..shape.len()).collect(),
                shape,
                chunk: Vec::new(),
                sample_type: SampleType::U8,
                fill: 0,
            },
            endian: Endian::Little,
            steps: Vec::new(),
            shards: None,
            prefix: None,
            separator: ".".into(),
        };
        match json["zarr_format"].as_u64() {
            Some(2) => array.add_second(json)?,
            Some(3) => array.add_third(json)?,
            _ => return Err("'zarr_format' is neither 2 nor 3".into()),
        }
        if !matches!(&*array.separator, "." | "/") {
            return Err("the separator of a chunk's indices is neither '.' nor '/'".into());
        } else if array.grid.chunk.len() != array.grid.shape.len()
            || !(1..=LARGEST_CHUNK).contains(&array.grid.chunk_len())
        {
            return Err(
                "a chunk has other axes than the array, is empty, or is past the limit of 4 GiB"
                    .into(),
            );
        } else if array.steps.len() > 16 {
            return Err("the array is past the limit of 16 codecs".into());
        }
        array.grid.fill =
            array.parse_fill(&json["fill_value"]).ok_or("'fill_value' does not suit the type")?;
        Ok(array)
    }

    fn parse_fill(&self, fill: &Value) -> Option<u64> {
        match fill {
            Value::Null => Some(0),
            Value::Bool(fill) => Some((*fill).into()),
            Value::String(text) if text.starts_with("0x") => {
                u64::from_str_radix(&text[2..], 16).ok()
            }
            Value::String(text) => sample_bits(self.grid.sample_type, text.as_bytes()),
            _ => sample_bits(self.grid.sample_type, fill.to_string().as_bytes()),
        }
    }

    fn add_second(&mut self, json: &Value) -> Parsed<()> {
        self.grid.chunk = sides(&json["chunks"], "chunks")?;
        (self.grid.sample_type, self.endian) = parse_type(
            json["dtype"].as_str().ok_or("the array is structured, or has no 'dtype'")?,
        )?;
        match json["order"].as_str() {
            Some("C") => {}
            Some("F") => self.grid.order.reverse(),
            _ => return Err("'order' is neither C nor F".into()),
        }
        self.separator = json["dimension_separator"].as_str().unwrap_or(".").into();
        let compressor = json.get("compressor").ok_or("the array has no 'compressor'")?;
        for codec in json["filters"]
            .as_array()
            .into_iter()
            .flatten()
            .chain([compressor])
            .filter(|codec| !codec.is_null())
        {
            self.add_step(codec["id"].as_str().unwrap_or_default(), codec)?;
        }
        Ok(())
    }

    fn add_third(&mut self, json: &Value) -> Parsed<()> {
        let kind = named(&json["data_type"]).0;
        self.grid.sample_type = kind
            .parse()
            .ok()
            .filter(|_| kind == "bool" || kind.ends_with(char::is_numeric))
            .ok_or_else(|| unread("type", kind))?;
        self.grid.chunk = match named(&json["chunk_grid"]) {
            ("regular", grid) => sides(&grid["chunk_shape"], "chunk_shape")?,
            (other, _) => return Err(unread("chunk grid", other)),
        };
        let (encoding, keys) = named(&json["chunk_key_encoding"]);
        let usual;
        (self.prefix, usual) = match encoding {
            "default" => (Some("c"), "/"),
            "v2" => (None, "."),
            other => return Err(unread("key encoding", other)),
        };
        self.separator = keys["separator"].as_str().unwrap_or(usual).into();
        match json["storage_transformers"].get(0) {
            Some(first) => Err(unread("storage transformer", named(first).0)),
            None => self.add_codecs(&json["codecs"]),
        }
    }

    fn add_codecs(&mut self, codecs: &Value) -> Parsed<()> {
        let codecs = codecs.as_array().ok_or("the array has no 'codecs'")?;
        for (name, configuration) in codecs.iter().map(named) {
            match name {
                "bytes" | "endian" => self.endian = endian_of(configuration),
                "transpose" => {
                    let order = sides(&configuration["order"], "order")?;
                    let rank = self.grid.order.len();
                    if order.len() != rank || !(0..rank as u64).all(|axis| order.contains(&axis)) {
                        return Err("'transpose' has no order of the axes".into());
                    }
                    self.grid.order =
                        order.iter().map(|&axis| self.grid.order[axis as usize]).collect();
                }
                "sharding_indexed" if codecs.len() == 1 && self.shards.is_none() => {
                    self.add_shards(configuration)?
                }
                "sharding_indexed" => {
                    return Err(
                        "shards within shards, or within another codec, are not read".into()
                    );
                }
                _ => self.add_step(name.trim_start_matches("numcodecs."), configuration)?,
            }
        }
        Ok(())
    }

    fn add_shards(&mut self, configuration: &Value) -> Parsed<()> {
        let inner = sides(&configuration["chunk_shape"], "chunk_shape")?;
        let divide = |(&outer, &inner): (&u64, &u64)| {
            outer.checked_div(inner).filter(|&n| n > 0 && n * inner == outer)
        };
        let chunks: Option<Vec<_>> = self.grid.chunk.iter().zip(&inner).map(divide).collect();
        let chunks = chunks
            .filter(|_| inner.len() == self.grid.chunk.len())
            .ok_or("the chunks do not divide their shard")?;
        let index = Vec::from_iter(
            configuration["index_codecs"].as_array().into_iter().flatten().map(named),
        );
        let ([("bytes", bytes)] | [("bytes", bytes), ("crc32c", _)], index_is_first) =
            (&index[..], configuration["index_location"] == "start")
        else {
            return Err(
                "the index of a shard is read only as 'bytes', with or without 'crc32c'".into()
            );
        };
        self.shards = Some(Shards {
            chunks,
            index_is_first,
            index_has_checksum: index.len() == 2,
            index_endian: endian_of(bytes),
        });
        self.grid.chunk = inner;
        self.add_codecs(&configuration["codecs"])
    }

    fn add_step(&mut self, name: &str, configuration: &Value) -> Parsed<()> {
        let is_own_type = |key: &str| {
            configuration[key].as_str().is_none_or(|kind| {
                parse_type(kind).map(|kind| kind.0).ok().or(kind.parse().ok())
                    == Some(self.grid.sample_type)
            })
        };
        let keeps_type = is_own_type("dtype") && is_own_type("astype");
        let is_float = self.grid.sample_type.is_float();
        self.steps.push(match name {
            "blosc" => Step::Codec(Codec::Blosc),
            "bz2" => Step::Codec(Codec::Bzip2),
            "gzip" => Step::Codec(Codec::Gzip),
            "lzma" if configuration["format"].as_u64().unwrap_or(1) == 1 => Step::Codec(Codec::Xz),
            "zlib" => Step::Codec(Codec::Zlib),
            "zstd" => Step::Codec(Codec::Zstd),
            "lz4" => Step::SizedLz4,
            "crc32c" if configuration["location"] != "start" => Step::Checksum,
            "shuffle" => Step::Shuffle(
                configuration["elementsize"].as_u64().unwrap_or(4).clamp(1, 256) as usize,
            ),
            "delta" if keeps_type && !is_float && self.steps.is_empty() => Step::Delta,
            // These only round.
            "bitround" | "quantize" if keeps_type => return Ok(()),
            _ => return Err(unread("codec", name)),
        });
        Ok(())
    }
}
