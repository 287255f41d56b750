//! The ways into the app: no command, `--demo`, and `open`.

use crate::Result;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// A recording (.log, .log.gz or .asc) or an RMA bundle (.zip)
    file: PathBuf,
}

pub(super) fn run(args: Args) -> Result<()> {
    let file = crate::files::locate(&args.file);
    std::fs::File::open(&file).map_err(|error| crate::files::io_error("read", &file, &error))?;
    app(None, Some(file))
}

pub(super) fn app(_demo: Option<String>, _file: Option<PathBuf>) -> Result<()> {
    Err(crate::Error::input("This build of Cellwarden has no app, only the command line.")
        .then("See `cellwarden --help`, or build it with its default features."))
}
