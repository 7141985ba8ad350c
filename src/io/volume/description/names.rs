//! What the names that people give to axes usually mean.

use super::Role;

const WORDS: [(Role, &[&str]); 6] = [
    (Role::X, &["x", "lon", "longitude", "rlon", "easting", "west_east"]),
    (Role::Y, &["y", "lat", "latitude", "rlat", "northing", "south_north"]),
    (
        Role::Z,
        &["z", "lev", "level", "plev", "pressure", "alt", "altitude", "elevation", "bottom_top"],
    ),
    // A picture has a height and a depth too, so those words name no axis of the world.
    (
        Role::Space,
        &[
            "depth",
            "height",
            "width",
            "slice",
            "plane",
            "section",
            "layer",
            "row",
            "col",
            "column",
            "i",
            "j",
            "k",
            "inline",
            "iline",
            "crossline",
            "xline",
        ],
    ),
    (Role::Time, &["t", "time", "timepoint", "timestep", "date", "year", "month", "day", "hour"]),
    (
        Role::Channel,
        &[
            "c",
            "ch",
            "chan",
            "channel",
            "band",
            "color",
            "colour",
            "rgb",
            "rgba",
            "component",
            "variable",
            "member",
            "ensemble",
            "realization",
            "batch",
        ],
    ),
];

pub fn role(name: &str) -> Role {
    let name = name.trim().to_lowercase();
    let exact = |word: &str| WORDS.iter().find(|row| row.1.contains(&word)).map(|row| row.0);
    let plural = || exact(name.strip_suffix('s').filter(|word| word.len() > 2)?);
    // As in `nx`, the length of a dimension in Fortran.
    let counted = || exact(name.strip_prefix('n').filter(|&word| word != "c")?);
    // As in `valid_time`, `x_2` or `pressure_level`, if its known words agree.
    let by_parts = || {
        let mut roles = name.split(|c: char| !c.is_alphabetic()).filter_map(exact);
        roles.next().filter(|&first| roles.all(|other| other == first))
    };
    exact(&name).or_else(plural).or_else(counted).or_else(by_parts).unwrap_or(Role::Unknown)
}
