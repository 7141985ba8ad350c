//! What the title of a column says about it.

/// A title in small letters, and without anything but letters.
pub struct Title(String);

/// How firmly a title says that its column has the labels' numbers. The firmest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NumberTitle {
    Label,
    Id,
    /// It may only count the rows.
    Counter,
}

/// What a label may be called. The likelier to title a column of names come first.
const THINGS: &[&str] = &[
    "label",
    "structure",
    "region",
    "segment",
    "organ",
    "roi",
    "class",
    "tissue",
    "parcel",
    "area",
    "material",
    "object",
    "struct",
    "seg",
];
const COUNTERS: &[&str] = &["index", "idx", "no", "nr", "num", "number", "nummer", "row"];
const SHORT_NAMES: &[&str] = &["abbreviation", "abbrev", "abbr", "acronym"];
const COLORS: &[&str] = &["color", "colour", "rgba", "rgb", "hex", "farbe", "couleur"];
const PARTS: [&[&str]; 4] = [
    &["r", "red", "rot", "rouge"],
    &["g", "green", "grün", "vert"],
    &["b", "blue", "blau", "bleu"],
    &["a", "alpha", "opacity"],
];
/// These are known to be neither a label's number nor its name.
const OTHERS: &[&str] = &["x", "y", "z", "hemisphere", "hemi", "side", "mapping"];

impl Title {
    pub fn new(cell: &str) -> Self {
        match cell {
            "#" => Self("no".into()),
            _ => Self(cell.to_lowercase().replace(|letter: char| !letter.is_alphabetic(), "")),
        }
    }

    /// Whether it is a thing and one of these words, as `region_name` is.
    fn is_thing_and(&self, words: &[&str]) -> bool {
        THINGS.iter().filter_map(|it| self.0.strip_prefix(it)).any(|rest| words.contains(&rest))
    }

    pub fn number(&self) -> Option<NumberTitle> {
        let is_id = |word: &str| ["id", "value", "code"].contains(&word);
        let is_of_label = |rest: &str| rest.is_empty() || is_id(rest) || COUNTERS.contains(&rest);
        let is_of_sample = ["pixelvalue", "voxelvalue", "greyvalue", "grayvalue", "integerlabel"];
        if self.0.strip_prefix("label").is_some_and(is_of_label) || is_of_sample.contains(&&*self.0)
        {
            Some(NumberTitle::Label)
        } else if ["id", "value"].contains(&&*self.0)
            || self.is_thing_and(&["id", "value", "label"])
            || self.is_thing_and(COUNTERS)
        {
            Some(NumberTitle::Id)
        } else {
            COUNTERS.contains(&&*self.0).then_some(NumberTitle::Counter)
        }
    }

    /// Whether its column has names even if they look like numbers.
    pub fn says_name(&self) -> bool {
        self.0 == "name" || self.is_thing_and(&["name"])
    }

    /// How well it suits a column of names; 0 is best.
    pub fn name_rank(&self) -> Option<usize> {
        match &*self.0 {
            "name" | "names" => Some(0),
            "labelname" => Some(1),
            _ if self.says_name() => Some(2),
            "fullname" | "longname" | "textlabel" => Some(3),
            _ if self.is_thing_and(&["label"]) => Some(4),
            title => {
                // The last is how 3D Slicer describes a label that has no name.
                let mut rest = THINGS.iter().chain(&["description", "typecodemeaning"]);
                rest.position(|word| *word == title).map(|rank| rank + 5)
            }
        }
    }

    pub fn is_short_name(&self) -> bool {
        SHORT_NAMES.contains(&&*self.0)
    }

    /// 0 to 3 for red, green, blue and opacity.
    pub fn color_part(&self) -> Option<usize> {
        let without = |word: &&str| self.0.strip_prefix(word).or(self.0.strip_suffix(word));
        let part = COLORS.iter().filter_map(without).chain([&*self.0]);
        part.filter(|_| self.0 != "rgba")
            .find_map(|part| PARTS.iter().position(|words| words.contains(&part)))
    }

    /// Whether its column must have colours, as `color` and `hex_code` must.
    pub fn says_color(&self) -> bool {
        let words = COLORS.iter().chain(&["code", "triplet", "value"]);
        self.mentions_color()
            && words.fold(self.0.clone(), |it, word| it.replace(word, "")).is_empty()
    }

    pub fn mentions_color(&self) -> bool {
        self.color_part().is_none() && COLORS.iter().any(|word| self.0.contains(word))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_coordinate(&self) -> bool {
        ["x", "y", "z"].contains(&&*self.0)
    }

    pub fn is_known(&self) -> bool {
        self.number().is_some()
            || self.name_rank().is_some()
            || self.is_short_name()
            || self.color_part().is_some()
            || self.says_color()
            || OTHERS.contains(&&*self.0)
    }
}
