//! Conversions to and from the types of other crates. Each crate has a feature of its name.

#[cfg(feature = "mint")]
mod mint;
#[cfg(feature = "ndarray")]
mod ndarray;
