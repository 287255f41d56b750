//! `tune`: predicts how profiles balance a pack, searches for a rhythm, or measures a recorded one.

use super::connect::LinkArgs;
use super::output::{self, note, parse_duration, say, table};
use crate::files::{self, Overwrite};
use crate::present::{self, DASH, terminal};
use crate::recording::Pick;
use crate::simulate::DEFAULT_SCENARIO;
use crate::tuning::report::{self, FIGURES};
use crate::tuning::{Excerpt, Goal, Model, Prediction, Search, Survey};
use crate::{Error, ErrorKind, Progress, Result};
use clap::{ArgGroup, ArgMatches, Command, FromArgMatches};
use firmware_proto::profile::Profile;
use firmware_proto::transport::can::Node;
use serde_json::{Value, json};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The front is thinned to about this many lines of text.
const FRONT_LINES: usize = 10;

#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("source").args(["spec", "recording", "scenario"])))]
pub(super) struct Args {
    /// Profile files or built-in names [default: the board's, and the built-in ones that suit it]
    #[arg(value_name = "PROFILE")]
    profiles: Vec<PathBuf>,
    /// The air around the board, in °C [default: as measured]
    #[arg(long, value_name = "°C", value_parser = parse_number, allow_hyphen_values = true)]
    ambient: Option<f64>,
    /// Take the zones' thermal constants from this recording
    #[arg(long, value_name = "FILE")]
    calibrate: Option<PathBuf>,
    /// The simulated time at which a prediction gives up [default: 24h]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    limit: Option<Duration>,
    /// Show the rhythm that the board kept and the fit of its zones, and predict nothing
    #[arg(long, conflicts_with_all = ["profiles", "search", "ambient", "calibrate", "limit"])]
    measure: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The pack")]
struct Source {
    /// Start from a scenario, by name or file [default: balancing]
    #[arg(long)]
    scenario: Option<String>,
    /// The scenario's seed, which picks its noise and its thermal constants
    #[arg(long, value_name = "N", conflicts_with_all = ["spec", "recording"])]
    seed: Option<u64>,
    /// Start from a recording, and calibrate on it if it allows
    #[arg(long, value_name = "FILE")]
    recording: Option<PathBuf>,
    /// Use the recording from this long after its start
    #[arg(long, value_name = "TIME", value_parser = parse_offset, requires = "recording", conflicts_with_all = ["spec", "scenario"])]
    from: Option<Duration>,
    /// Use the recording up to this long after its start
    #[arg(long, value_name = "TIME", value_parser = parse_duration, requires = "recording", conflicts_with_all = ["spec", "scenario"])]
    to: Option<Duration>,
    /// Predict from the recording's end, not from its start
    #[arg(long, requires = "recording", conflicts_with_all = ["spec", "scenario"])]
    from_end: bool,
    /// With a link, watch for this long first, and calibrate on that if it allows
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration, requires = "spec", conflicts_with_all = ["recording", "scenario"])]
    watch: Option<Duration>,
    #[command(flatten)]
    link: OptionalLink,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Search")]
struct SearchArgs {
    /// Find the fastest valid rhythm for the first profile that stays a margin under T1
    #[arg(long)]
    search: bool,
    /// That margin, in °C [default: 3]
    #[arg(long, value_name = "°C", value_parser = parse_number, requires = "search", allow_hyphen_values = true)]
    margin: Option<f64>,
    /// How many rhythms to try [default: 200]
    #[arg(long, value_name = "N", requires = "search")]
    candidates: Option<usize>,
    /// Keep to the usual pulses and rests, which draw no warning
    #[arg(long, requires = "search")]
    usual: bool,
    /// Save the pick as a profile
    #[arg(short, long, value_name = "FILE", requires = "search")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "output")]
    force: bool,
}

/// The usual link arguments, with the link left optional. `--node` also picks a recording's board.
#[derive(Debug)]
struct OptionalLink {
    link: Option<LinkArgs>,
    node: Option<Node>,
}

impl FromArgMatches for OptionalLink {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let link = matches.contains_id("spec").then(|| LinkArgs::from_arg_matches(matches)).transpose()?;
        Ok(Self { link, node: matches.get_one("node").copied() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

impl clap::Args for OptionalLink {
    fn augment_args(command: Command) -> Command {
        LinkArgs::augment_args(command)
            .mut_arg("spec", |spec| spec.required(false))
            .mut_arg("serial", |serial| serial.requires("spec").conflicts_with_all(["recording", "scenario"]))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

fn parse_number(text: &str) -> Result<f64, String> {
    files::parse_number(text).map_err(|error| error.to_string())
}

fn parse_offset(text: &str) -> Result<Duration, String> {
    if matches!(text, "0" | "0s") { Ok(Duration::ZERO) } else { parse_duration(text) }
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}

impl Source {
    fn whole_recording(&self) -> Excerpt {
        Excerpt { board: self.link.node.map_or_else(Pick::default, Pick::node), ..Excerpt::default() }
    }

    fn survey(&self) -> Result<Survey> {
        if self.from.zip(self.to).is_some_and(|(from, to)| to <= from) {
            return Err(Error::input("--to is not later than --from.")
                .then("Give both as times from the recording's start."));
        }
        let client = self.link.link.as_ref().map(LinkArgs::client).transpose()?;
        let survey = output::with_progress(|progress| match (&client, &self.recording) {
            (Some(client), _) => Survey::of_link(client, self.watch.unwrap_or_default(), progress),
            (None, Some(path)) => {
                let (from_ms, to_ms) = (self.from.map_or(0, millis), self.to.map(millis));
                let excerpt = Excerpt { from_ms, to_ms, from_end: self.from_end, ..self.whole_recording() };
                Survey::of_recording(path, &excerpt, progress)
            }
            (None, None) => {
                Survey::of_scenario(self.scenario.as_deref().unwrap_or(DEFAULT_SCENARIO), self.seed, progress)
            }
        })?;
        output::warn(&survey.notes);
        Ok(survey)
    }
}

impl SearchArgs {
    fn goal(&self) -> Goal {
        let default = Goal::default();
        Goal {
            margin_c: self.margin.unwrap_or(default.margin_c),
            candidates: self.candidates.unwrap_or(default.candidates),
            usual_only: self.usual,
        }
    }

    fn overwrite(&self) -> Overwrite {
        Overwrite::when(self.force)
    }

    /// Finds what would keep the pick from being saved, before the search is spent.
    fn check_output(&self) -> Result<()> {
        let Some(path) = &self.output else { return Ok(()) };
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let trouble = if path.is_dir() {
            io::ErrorKind::IsADirectory
        } else if path.exists() && !self.force {
            io::ErrorKind::AlreadyExists
        } else if folder.is_some_and(|folder| !folder.is_dir()) {
            io::ErrorKind::NotFound
        } else {
            return Ok(());
        };
        Err(files::offer_force(files::io_error("write", path, &trouble.into())))
    }
}

/// A profile by file or name. A recording in its place is an easy slip.
fn resolve(name: &Path) -> Result<Profile> {
    files::profile::resolve(name).map_err(|error| {
        if ["log", "asc", "gz"].iter().any(|extension| files::has_extension(name, extension)) {
            error.then("To predict from a recording, put --recording before it.")
        } else {
            error
        }
    })
}

/// What heads each column: the profile's name or, where that does not tell them apart, what was typed.
fn headings(columns: &[Column], typed: &[PathBuf]) -> Vec<String> {
    let heading = |(at, (profile, _)): (usize, &Column)| {
        let is_shared = columns.iter().filter(|(other, _)| other.name == profile.name).count() > 1;
        match typed.get(at) {
            Some(path) if is_shared => files::shown(path),
            _ => terminal(&profile.name).into_owned(),
        }
    };
    columns.iter().enumerate().map(heading).collect()
}

pub(super) fn run(args: Args) -> Result<()> {
    if args.measure {
        print_measured(&args.source.survey()?, args.json);
        return Ok(());
    }
    let mut profiles = args.profiles.iter().map(|name| resolve(name)).collect::<Result<Vec<_>>>()?;
    args.search.check_output()?;
    let model = prepare(&args)?;
    if profiles.is_empty() {
        profiles.push(model.profile().clone());
        profiles.extend(model.built_in_alternatives().filter(|_| !args.search.search));
    }
    let (columns, search) = output::with_progress(|progress| {
        let columns = predict_all(&model, profiles, progress)?;
        let search = args.search.search.then(|| model.search(&columns[0].0, &args.search.goal(), progress));
        Ok::<_, Error>((columns, search.transpose()?))
    })?;
    let pick = search.as_ref().map(Search::pick);
    let saved = match (&pick, &args.search.output) {
        (Some(Ok(pick)), Some(path)) => {
            Some(files::profile::save(path, &pick.profile, args.search.overwrite()).map(|()| path))
        }
        _ => None,
    };
    if args.json {
        output::json(&to_json(&model, &columns, search.as_ref()));
    } else {
        print(&model, &columns, headings(&columns, &args.profiles), search.as_ref());
    }
    if let Some(path) = saved.transpose()? {
        note!("Saved {}. Nothing was written to a board.", files::shown(path));
    }
    pick.transpose()?;
    let mut refusals: Vec<Error> = columns.into_iter().filter_map(|(_, result)| result.err()).collect();
    let last = refusals.pop();
    refusals.iter().for_each(output::error);
    last.map_or(Ok(()), Err)
}

/// The model, as the arguments ask for it.
fn prepare(args: &Args) -> Result<Model> {
    let calibration = args.calibrate.as_ref().map(|path| {
        let excerpt = args.source.whole_recording();
        let survey = output::with_progress(|progress| Survey::of_recording(path, &excerpt, progress))?;
        output::warn(&survey.notes);
        survey.calibration
    });
    let calibration = calibration.transpose()?;
    let survey = args.source.survey()?;
    let mut model = survey.model?;
    match (calibration, survey.calibration) {
        (Some(calibration), _) => model.calibrate(calibration)?,
        (None, Err(error)) if args.source.recording.is_some() || args.source.watch.is_some() => {
            output::warn(&[error.to_string()]);
        }
        _ => {}
    }
    args.ambient.map(|ambient_c| model.set_ambient_c(ambient_c)).transpose()?;
    args.limit.map(|limit| model.set_limit_ms(millis(limit))).transpose()?;
    Ok(model)
}

/// A profile, and its prediction or why the board would refuse it.
type Column = (Profile, Result<Prediction>);

fn predict_all(model: &Model, profiles: Vec<Profile>, progress: &Progress) -> Result<Vec<Column>> {
    let total = profiles.len() as u64;
    let predict = |(profile, done): (Profile, u64)| {
        progress.report("Predicting", done, total)?;
        match model.predict(&profile, progress) {
            Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
            result => Ok((profile, result)),
        }
    };
    profiles.into_iter().zip(0..).map(predict).collect()
}

fn to_json(model: &Model, columns: &[Column], search: Option<&Search>) -> Value {
    let column = |(profile, result): &Column| match result {
        Ok(prediction) => report::prediction_json(profile, prediction),
        Err(error) => {
            json!({ "name": profile.name.as_str(), "outcome": "refused", "refused": error.message() })
        }
    };
    let is_calibrated = columns.iter().flat_map(|(_, result)| result).all(|prediction| prediction.calibrated);
    json!({
        "start": report::model_json(model),
        "ambient_c": model.ambient_c(),
        "limit_ms": model.limit_ms(),
        "calibrated": is_calibrated && model.calibration().is_some(),
        "calibration": model.calibration().map(report::calibration_json),
        "predictions": columns.iter().map(column).collect::<Vec<_>>(),
        "search": search.map(report::search_json),
        "warnings": model.warnings(),
        "assumptions": model.assumptions(),
    })
}

fn print(model: &Model, columns: &[Column], mut headings: Vec<String>, search: Option<&Search>) {
    say!(
        "Predicted from {}: {}, in air at {:.1} °C.",
        model.origin(),
        report::pack(model),
        model.ambient_c()
    );
    say!("{}", report::calibrated(model.calibration()));
    model.calibration().into_iter().flat_map(report::fits).for_each(|fit| say!("  {fit}"));
    model.warnings().iter().for_each(|warning| say!("Warning: {warning}"));

    let pick = search.and_then(|search| search.pick().ok());
    let given = columns.iter().map(|(profile, result)| (profile, result.as_ref().ok()));
    let all: Vec<_> = given.chain(pick.map(|pick| (&pick.profile, Some(&pick.prediction)))).collect();
    let row = |name: &str, value: &dyn Fn(&Profile, Option<&Prediction>) -> String| -> Vec<String> {
        std::iter::once(name.into())
            .chain(all.iter().map(|&(profile, found)| value(profile, found)))
            .collect()
    };
    let mark = |profile: &Profile, is_valid| match is_valid {
        false => " (refused)",
        true if profile == model.profile() => " (in force)",
        true => "",
    };
    headings.extend(pick.map(|pick| terminal(&pick.profile.name).into_owned()));
    let headed = || all.iter().zip(&headings);
    let head =
        headed().map(|((profile, found), heading)| format!("{heading}{}", mark(profile, found.is_some())));
    let mut rows = vec![
        std::iter::once(String::new()).chain(head).collect(),
        row(report::RHYTHM, &|profile, _| report::rhythm_of(profile)),
    ];
    for figure in &FIGURES {
        let marked =
            |found: &Prediction| (figure.value)(found) + if (figure.is_alarming)(found) { " !" } else { "" };
        rows.push(row(figure.name, &|_, found| found.map_or(DASH.into(), marked)));
    }
    say!("\n{}", table(&rows));
    for ((_, found), heading) in headed() {
        found.and_then(|found| report::stopped(heading, found)).inspect(|why| say!("{why}\n"));
    }
    search.inspect(|search| print_search(search, &columns[0].0));
    say!("The model assumes:");
    model.assumptions().iter().for_each(|assumption| say!("  {assumption}"));
}

fn print_search(search: &Search, base: &Profile) {
    let (front, pick) = (search.front(), search.pick().ok());
    if front.is_empty() {
        return;
    }
    say!("Time against heat, from {}:", present::count(search.candidates.len() as u64, "rhythm"));
    let every = front.len().div_ceil(FRONT_LINES);
    let lines = front.iter().enumerate().filter(|&(at, &found)| at % every == 0 || Some(found) == pick);
    let rows = lines.map(|(_, &found)| {
        let (time, peak) =
            (report::rough(found.prediction.time_ms), format!("{:.1} °C", found.prediction.own_peak_c));
        let mark = if Some(found) == pick {
            format!("the pick, under {:.1} °C", search.ceiling_c)
        } else {
            String::new()
        };
        vec![String::new(), time, peak, report::rhythm_of(&found.profile), mark]
    });
    say!("{}", table(&rows.collect::<Vec<_>>()));
    if let Some(pick) = pick {
        say!("The pick changes:");
        files::profile::diff(base, &pick.profile).iter().for_each(|change| say!("  {change}"));
        report::unusual(&pick.profile).iter().for_each(|unusual| say!("  {unusual}"));
        say!();
    }
}

fn print_measured(survey: &Survey, as_json: bool) {
    let (rhythm, calibration) = (&survey.rhythm, survey.calibration.as_ref());
    if as_json {
        return output::json(&json!({
            "rhythm": report::rhythm_json(rhythm),
            "calibration": calibration.ok().map(report::calibration_json),
            "calibration_refused": calibration.err().map(Error::message),
            "warnings": rhythm.flat_curve.iter().chain(&survey.notes).collect::<Vec<_>>(),
        }));
    }
    let cells = std::iter::once(report::CELL_COLUMNS.map(String::from)).chain(report::cell_figures(rhythm));
    say!("{}", table(&cells.map(Vec::from).collect::<Vec<_>>()));
    let figures = report::rhythm_figures(rhythm).into_iter().map(|(name, value)| vec![name, value]);
    say!("{}", table(&figures.collect::<Vec<_>>()));
    rhythm.flat_curve.iter().for_each(|warning| say!("Warning: {warning}\n"));
    match calibration {
        Ok(calibration) => report::fits(calibration).iter().for_each(|fit| say!("{fit}")),
        Err(error) => say!("{error}"),
    }
}
