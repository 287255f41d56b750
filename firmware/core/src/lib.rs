//! Reference firmware for a Cellwarden board. It is not certified and has not run on a real pack.

#![no_std]
#![warn(missing_docs)]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

pub mod hardware;
