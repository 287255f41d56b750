//! `open`

#[derive(Debug, clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: Args) -> crate::Result<()> {
    Err(crate::Error::input("This command is not built yet."))
}

pub(super) fn app(_demo: Option<String>) -> crate::Result<()> {
    Err(crate::Error::input("This build has no app."))
}
