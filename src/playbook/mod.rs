//! The validation playbook.

mod catalog;

pub use catalog::Test;
