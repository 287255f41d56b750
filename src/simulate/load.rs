//! Boards and scenarios, by built-in name or from a file.

use super::{BUILT_IN_BOARDS, BUILT_IN_SCENARIOS, Scenario, explain};
use crate::files::{Format, load_ron, locate, shown, suggest};
use crate::{Error, Result};
use firmware_proto::board::Description;
use std::path::Path;

const BOARD: Format = Format::new("board", 1);
const SCENARIO: Format = Format::new("scenario", 1);

/// Takes the built-in board of that name, or else reads a board file.
///
/// A board that could not be built or could not boot is refused. A poor design is not.
pub fn load_board(name_or_path: impl AsRef<Path>) -> Result<Description> {
    let path = name_or_path.as_ref();
    let board = match built_in(path, BUILT_IN_BOARDS, "board")? {
        Some(name) => firmware_sim::board(name).map_err(|error| explain(&error, None))?,
        None => load_ron(path, BOARD)?,
    };
    firmware_sim::check_board(&board).map_err(|error| explain(&error, Some(&shown(path))))?;
    Ok(board)
}

/// Takes the built-in scenario of that name, or else reads a scenario file, and checks its steps.
///
/// A board file that the scenario names is looked for beside it. [`load_board`] takes the result's `board`.
pub fn load_scenario(name_or_path: impl AsRef<Path>) -> Result<Scenario> {
    let path = name_or_path.as_ref();
    if let Some(name) = built_in(path, BUILT_IN_SCENARIOS, "scenario")? {
        return Scenario::built_in(name).map_err(|error| explain(&error, None));
    }
    let mut scenario: Scenario = load_ron(path, SCENARIO)?;
    let beside = locate(path).with_file_name("").join(&scenario.board);
    let is_built_in = named(&scenario.board, BUILT_IN_BOARDS).is_some();
    if !is_built_in && (looks_like_path(&scenario.board) || locate(&beside).is_file()) {
        scenario.board = beside.to_string_lossy().into_owned();
    }
    scenario.check(&load_board(&scenario.board)?).map_err(|error| explain(&error, Some(&shown(path))))?;
    Ok(scenario)
}

fn looks_like_path(text: &str) -> bool {
    text.contains(['.', '/', '\\'])
}

fn named(text: &str, files: &'static [(&str, &str)]) -> Option<&'static str> {
    files.iter().map(|&(name, _)| name).find(|name| name.eq_ignore_ascii_case(text))
}

/// The built-in name that `path` is, or none if it means a file.
fn built_in(path: &Path, files: &'static [(&str, &str)], kind: &str) -> Result<Option<&'static str>> {
    let text = path.to_string_lossy();
    let name = named(&text, files);
    if name.is_some() || looks_like_path(&text) || locate(path).is_file() {
        return Ok(name);
    }
    let next_step = match suggest(&text, files.iter().map(|&(name, _)| name)) {
        Some(close) => format!("Did you mean `{close}`?"),
        None => "`cellwarden sim list` lists the built-in ones.".into(),
    };
    Err(Error::input(format!("There is no file or built-in {kind} named `{}`.", shown(path))).then(next_step))
}
