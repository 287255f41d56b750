//! The Validate page.
