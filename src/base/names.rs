//! The names of the options' values, which Rust, the command and Python share.

/// Gives an enum `ALL`, `name`, `Display`, `FromStr` and, with the feature `serde`, a text form.
/// `$what` is the option's name in the error.
macro_rules! names {
    ($type:ident, $what:literal: $($variant:ident = $name:literal),+ $(,)?) => {
        impl $type {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The word for it, which `Display` writes and `FromStr` reads.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                match text {
                    $($name => Ok(Self::$variant),)+
                    _ => Err($crate::base::names::unknown($what, &[$($name),+], text)),
                }
            }
        }

        $crate::base::names::serde_as_text!($type);
    };
}

/// With the feature `serde`, stores a type as the text of its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($type:ident) => {
        #[cfg(feature = "serde")]
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(
                &self,
                to: S,
            ) -> std::result::Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(
                from: D,
            ) -> std::result::Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

pub(crate) use {names, serde_as_text};

use crate::Error;

pub(crate) fn unknown(what: &str, names: &[&str], text: &str) -> Error {
    Error::Invalid(format!("{what} must be one of {}; not '{text}'", names.join(", ")))
}
