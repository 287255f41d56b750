//! The Service page.
