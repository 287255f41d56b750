//! RMA bundles.

#[allow(dead_code)]
pub(crate) mod html;
