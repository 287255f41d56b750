//! A board's log as the tool holds it: its records byte for byte, their gaps, and their wall times.

mod entry;
mod log;
mod stored;
mod words;

pub use entry::Entry;
pub use log::{Gap, Log};

use crate::files::suggest;
use crate::present::terminal;
use crate::{Error, Result};
use firmware_proto::log::Kind;

/// The kind of record with this key, such as `sec-trip` or `unknown-200`, in any letter case.
pub fn kind_named(name: &str) -> Result<Kind> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
    let mut every_code = (0..=u8::MAX).map(Kind::from_code);
    every_code.find(|kind| plain(&kind.key().to_string()) == plain(name)).ok_or_else(|| {
        let keys: Vec<String> = Kind::ALL.iter().map(|kind| kind.key().to_string()).collect();
        let next_step = match suggest(name, keys.iter().map(String::as_str)) {
            Some(close) => format!("Did you mean `{close}`?"),
            None => format!("The kinds are: {}.", keys.join(", ")),
        };
        Error::input(format!("There is no kind of record named `{}`.", terminal(name))).then(next_step)
    })
}
