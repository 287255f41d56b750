//! The layout of a type as data, from which a tool derives its DBC, tables and JSON.

use core::fmt::{self, Write};

/// How a type is laid out on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// A little-endian integer.
    Int {
        /// Its width.
        bytes: usize,
        /// Whether it is two's complement.
        signed: bool,
        /// Whether one value marks "no value": all ones if unsigned, the minimum if signed.
        optional: bool,
    },
    /// One byte, 0 or 1.
    Bool,
    /// One byte that names a choice.
    Enum {
        /// The type's name.
        name: &'static str,
        /// The known codes.
        choices: &'static [Choice],
    },
    /// A little-endian set of bits.
    Flags {
        /// The type's name.
        name: &'static str,
        /// Its width.
        bytes: usize,
        /// The known bits; a choice's code is its bit number.
        bits: &'static [Choice],
    },
    /// One byte whose bit 0 is cell 1.
    Cells,
    /// This many opaque bytes, such as a key or a hash.
    Bytes(usize),
    /// A length byte, then at most this many bytes of UTF-8.
    Text(usize),
    /// Exactly this many items.
    Array(&'static Shape, usize),
    /// A count byte, then at most this many items.
    List(&'static Shape, usize),
    /// Members in order, with no padding.
    Struct(&'static [Member]),
}

impl Shape {
    /// The most bytes that a value of this shape takes.
    pub const fn max_len(&self) -> usize {
        match *self {
            Self::Int { bytes, .. } | Self::Flags { bytes, .. } | Self::Bytes(bytes) => bytes,
            Self::Bool | Self::Enum { .. } | Self::Cells => 1,
            Self::Text(most) => 1 + most,
            Self::Array(item, count) => item.max_len() * count,
            Self::List(item, most) => 1 + item.max_len() * most,
            Self::Struct(mut members) => {
                let mut len = 0;
                while let [first, rest @ ..] = members {
                    len += first.shape.max_len();
                    members = rest;
                }
                len
            }
        }
    }
}

/// One field of a struct.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// The field's name, which ends in its unit if it has one.
    pub name: &'static str,
    /// What the field means.
    pub doc: &'static str,
    /// Its layout.
    pub shape: &'static Shape,
}

/// One variant of an enum, or one bit of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Choice {
    /// The byte on the wire, or the bit number.
    pub code: u8,
    /// The stable name.
    pub key: Key,
    /// Words for people.
    pub label: &'static str,
}

/// A stable name. It displays in kebab case, as JSON and the command line spell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// A Rust identifier, in `CamelCase` or `UPPER_CASE`.
    Known(&'static str),
    /// A code from newer firmware.
    Unknown(u8),
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::Known(name) => name,
            Self::Unknown(code) => return write!(f, "unknown-{code}"),
        };
        let camel = !name.contains('_') && name.chars().any(|c| !c.is_ascii_uppercase());
        for (at, c) in name.chars().enumerate() {
            if c == '_' || (camel && at > 0 && c.is_ascii_uppercase()) {
                f.write_char('-')?;
            }
            if c != '_' {
                f.write_char(c.to_ascii_lowercase())?;
            }
        }
        Ok(())
    }
}
