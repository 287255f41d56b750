//! RMA bundles: a zip of everything that a board can say about itself, under a manifest of hashes.
//!
//! ```text
//! seal.json ─ hash and signature of ─► manifest.json ─ hashes of ─► every other file
//! ```

mod bundle;
mod export;
pub(crate) mod html;
mod manifest;
mod report;
mod sheets;
mod summary;

pub use bundle::{Bundle, MAX_BUNDLE_BYTES, MAX_FILES, MAX_UNPACKED_BYTES, Trust, Verified};
pub use export::{CAPTURE, Details, Evidence, MAX_NOTES_CHARS, MAX_NUMBER_CHARS, export, suggested_name};
pub use manifest::{Manifest, VERSION};
pub use summary::{Group, Summary};
