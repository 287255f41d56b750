//! The design checks and the validation playbook.

mod checks;
mod swaps;
