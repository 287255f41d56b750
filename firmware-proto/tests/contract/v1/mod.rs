//! Version 1.0 of the protocol, as literal bytes beside the values that they stand for.
//!
//! Boards and files in the field hold these bytes, so no line here may change. The CRCs, hashes
//! and signatures were worked out in Python, apart from the code under test.

/// A message from its fields' samples. Both directions and the fields' names are checked.
macro_rules! sample {
    ($ty:ident { $($field:ident: $sample:expr),+ $(,)? }) => {{
        let (mut value, mut bytes) = ($ty::default(), Vec::new());
        $(
            let field = $sample;
            value.$field = field.value;
            bytes.extend(field.bytes);
        )+
        Sample::checked(value, bytes, &[$(stringify!($field)),+])
    }};
}

mod codes;
mod commands;
pub mod data;
pub mod description;
pub mod frames;
pub mod parts;
mod records;

use crate::support::{hex, written};
use firmware_proto::wire::{Bytes, Error, List, Shape, Wire};
use std::fmt::Debug;

/// The CRC-32C of `CW-0001`.
const SERIAL_HASH: &str = "F4 1B 37 1A";

/// A value and its bytes on the wire.
pub struct Sample<T> {
    pub value: T,
    pub bytes: Vec<u8>,
}

impl<T: Wire + Debug + PartialEq> Sample<T> {
    fn checked(value: T, bytes: Vec<u8>, fields: &[&str]) -> Self {
        let Shape::Struct(members) = T::SHAPE else { panic!("a message is a struct") };
        let names: Vec<_> = members.iter().map(|member| member.name).collect();
        assert_eq!(names, fields, "field names become JSON keys and DBC signals");
        assert_eq!(written(|out| out.put(&value)), bytes, "encoding {value:?}");

        let grown = [&bytes[..], b"new"].concat();
        let (decoded, rest) = T::decode(&grown).unwrap();
        assert_eq!((&decoded, rest), (&value, &b"new"[..]));
        for len in 0..bytes.len() {
            assert_eq!(T::decode(&bytes[..len]).err(), Some(Error::Truncated), "{len} bytes of {value:?}");
        }
        Self { value, bytes }
    }
}

fn is<T>(value: T, bytes: &str) -> Sample<T> {
    Sample { value, bytes: hex(bytes) }
}

fn opaque<const N: usize>(bytes: &str) -> Sample<Bytes<N>> {
    is(Bytes(hex(bytes).try_into().unwrap()), bytes)
}

fn list<T, const N: usize, const M: usize>(count: &str, items: [Sample<T>; M]) -> Sample<List<T, N>> {
    let bytes = hex(count).into_iter().chain(items.iter().flat_map(|item| item.bytes.clone())).collect();
    Sample { value: items.into_iter().map(|item| item.value).collect(), bytes }
}
