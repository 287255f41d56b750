//! Field service: diagnosis, credentials, saved visits and RMA bundles.

mod bundles;
mod causes;
mod doubts;
mod fixtures;
mod keys;
mod pack;
mod refusals;
mod rma_command;
#[path = "../support/mod.rs"]
mod support;
mod visits;
