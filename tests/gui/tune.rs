//! The Tune page.
