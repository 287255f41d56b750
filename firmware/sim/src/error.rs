//! What can be wrong with a setting, a scenario or a board.

use crate::Kind;

/// A setting, scenario or board that makes no sense.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No setting has this name.
    #[error("there is no setting `{0}`")]
    UnknownSetting(String),
    /// The setting cannot take this value.
    #[error("`{name}` cannot be `{value}`: it takes {kind}")]
    BadValue {
        /// The setting.
        name: String,
        /// The value as it was written.
        value: String,
        /// What it takes.
        kind: Kind,
    },
    /// The setting is for a cell that the board does not have.
    #[error("`{name}` does not apply: the board has {cells} cells")]
    NoSuchCell {
        /// The setting.
        name: String,
        /// How many cells the board has.
        cells: usize,
    },
    /// No built-in board has this name.
    #[error("there is no built-in board `{0}`")]
    UnknownBoard(String),
    /// No built-in scenario has this name.
    #[error("there is no built-in scenario `{0}`")]
    UnknownScenario(String),
    /// A text is not a length of time.
    #[error("`{0}` is not a time such as `500ms`, `90s`, `10min` or `2h`, of at most 7 days")]
    BadTime(String),
    /// A timeline is past one of its limits.
    #[error("the timeline {0}")]
    TooLong(&'static str),
    /// A history waited for something that did not happen.
    #[error("the history waited {within} for `{state:?}`, which did not come")]
    NotReached {
        /// What it waited for.
        state: crate::State,
        /// For how long.
        within: String,
    },
    /// A board cannot be simulated, for each of these reasons.
    #[error("the board makes no sense:\n  {}", .0.join("\n  "))]
    BadBoard(Vec<String>),
    /// A built-in file does not parse.
    #[error("{0}")]
    Syntax(String),
}
