//! What the commands print: results to stdout, and progress and errors to stderr.

use crate::present::Severity;
use crate::{Error, Progress, Result};
use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Once, OnceLock};
use std::time::Duration;

/// Prints a line of the result. Unlike `println!`, it survives a closed pipe.
macro_rules! say {
    () => { $crate::cli::output::write(b"\n") };
    ($($format:tt)+) => { $crate::cli::output::write((format!($($format)+) + "\n").as_bytes()) };
}

/// Prints a line for the user that is no part of the result.
macro_rules! note {
    ($($format:tt)+) => {{
        let _ = std::io::Write::write_all(&mut std::io::stderr(), (format!($($format)+) + "\n").as_bytes());
    }};
}

pub(super) use {note, say};

/// The first failure to write to stdout. Nothing is written after it.
static STDOUT_FAILURE: OnceLock<io::Error> = OnceLock::new();
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
/// How many pieces of work are watching for Ctrl-C. With none, it ends the program at once.
static WATCHERS: AtomicUsize = AtomicUsize::new(0);
const EXIT_INTERRUPTED: i32 = 130;
/// How often progress is drawn. Work that ends sooner shows none.
const REDRAW: Duration = Duration::from_millis(100);

/// Writes part of the result.
pub(super) fn write(bytes: &[u8]) {
    let mut stdout = io::stdout().lock();
    if !is_closed()
        && let Err(error) = stdout.write_all(bytes).and_then(|()| stdout.flush())
    {
        let _ = STDOUT_FAILURE.set(error);
    }
}

/// Whether stdout takes no more, so that a stream may as well end.
pub(super) fn is_closed() -> bool {
    STDOUT_FAILURE.get().is_some()
}

/// Fails if part of the result was lost. A reader that has seen enough is no failure.
pub(super) fn finish() -> Result<()> {
    match STDOUT_FAILURE.get().filter(|error| error.kind() != io::ErrorKind::BrokenPipe) {
        Some(error) => Err(Error::input(format!("The output could not be written: {error}."))),
        None => Ok(()),
    }
}

/// Prints a value as one line of JSON.
pub(super) fn json(value: &serde_json::Value) {
    say!("{value}");
}

pub(super) fn error(error: &Error) {
    note!("error: {}", error.message());
    error.next_step().inspect(|step| note!("{step}"));
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note!("warning: {warning}"));
}

/// Rows as aligned columns, each ending in a line break.
pub(super) fn table(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    // A row's last cell is not padded, so a long one does not widen its column.
    let width = |column: usize| {
        let padded = rows.iter().filter(|row| column + 1 < row.len());
        padded.map(|row| row[column].chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String =
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// `text` in the colour of its severity, if stdout is a terminal that shows colour.
pub(super) fn paint(text: &str, severity: Severity) -> String {
    let is_capable = std::env::var_os("TERM").is_some_and(|term| term != "dumb")
        || std::env::var_os("WT_SESSION").is_some();
    let is_wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let style = match severity {
        _ if !(is_capable && is_wanted && io::stdout().is_terminal()) => return text.into(),
        Severity::Normal => Style::new(),
        Severity::Warning => AnsiColor::Yellow.on_default().bold(),
        Severity::Trip => AnsiColor::Red.on_default().bold(),
    };
    format!("{style}{text}{style:#}")
}

fn catch_ctrl_c() {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) || WATCHERS.load(Ordering::Relaxed) == 0 {
                std::process::exit(EXIT_INTERRUPTED);
            }
        });
    });
}

/// Whether Ctrl-C was pressed. From the first call on, only a second one ends the program.
pub(super) fn interrupted() -> bool {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| {
        WATCHERS.fetch_add(1, Ordering::Relaxed);
        catch_ctrl_c();
    });
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Runs `work` with a progress bar on a terminal's stderr. Ctrl-C cancels it.
pub(super) fn with_progress<T>(work: impl FnOnce(&Progress) -> T) -> T {
    watched(ProgressBar::no_length(), work)
}

/// Runs `work` that prints as it goes, which a bar would draw over. Ctrl-C cancels it.
pub(super) fn cancellable<T>(work: impl FnOnce(&Progress) -> T) -> T {
    watched(ProgressBar::hidden(), work)
}

fn watched<T>(bar: ProgressBar, work: impl FnOnce(&Progress) -> T) -> T {
    let progress = &Progress::default();
    WATCHERS.fetch_add(1, Ordering::Relaxed);
    catch_ctrl_c();
    // One Ctrl-C also stops the work that comes after, such as the write to the next board.
    if INTERRUPTED.load(Ordering::Relaxed) {
        progress.cancel();
    }
    let result = std::thread::scope(|scope| {
        let (_working, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            while ended.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                if INTERRUPTED.load(Ordering::Relaxed) {
                    progress.cancel();
                }
                let stage = progress.stage();
                let template =
                    if stage.total == 0 { "{spinner} {msg}" } else { "{msg} [{bar:30}] {percent} %" };
                if let Ok(style) = ProgressStyle::with_template(template) {
                    bar.set_style(style.progress_chars("=> "));
                }
                bar.set_length(stage.total);
                bar.set_position(stage.done);
                bar.set_message(stage.label);
                bar.tick();
            }
            bar.finish_and_clear();
        });
        work(progress)
    });
    WATCHERS.fetch_sub(1, Ordering::Relaxed);
    result
}

/// Reads a length of time such as `10s`, `1.5h`, `2min` or `1h 30m`. A bare number is seconds.
pub(super) fn parse_duration(text: &str) -> Result<Duration, String> {
    let spelt = if text.ends_with(|c: char| c.is_ascii_digit()) { format!("{text}s") } else { text.into() };
    let duration =
        spelt.parse::<jiff::SignedDuration>().ok().and_then(|signed| Duration::try_from(signed).ok());
    // The bound keeps `Instant::now() + duration` from overflowing.
    duration
        .filter(|duration| !duration.is_zero() && duration.as_secs() <= u64::from(u32::MAX))
        .ok_or_else(|| "write a length of time such as 500ms, 10s, 5min or 8h".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_type_them() {
        let ms = |text| parse_duration(text).ok().map(|duration| duration.as_millis());
        let good = ["500ms", "10", "1,5s", "2m", "5min", "1h 30m"].map(ms);
        assert_eq!(good, [500, 10_000, 1500, 120_000, 300_000, 5_400_000].map(Some));
        assert_eq!(["", "0s", "-1s", "soon", "99999999999h"].map(ms), [None; 5]);
    }
}
