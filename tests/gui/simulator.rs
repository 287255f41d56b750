//! The Simulator page.
