//! Loading any serde type from RON, with errors that give the line, the field and a suggestion.

use super::ron_tokens::{Kind, Token, fields_around, tokens};
use super::{read_text, shown, suggest};
use crate::present::{Unit, terminal};
use crate::{Error, Result};
use ron::error::{Error as Ron, SpannedError};
use serde::de::DeserializeOwned;
use std::path::Path;

/// The largest profile, board or scenario file.
pub const MAX_CONFIG_BYTES: u64 = 1024 * 1024;
/// The most brackets that may be open at once in such a file.
pub const MAX_DEPTH: usize = 16;
/// Each name in another letter case costs one more pass over the file.
const MAX_PASSES: usize = 200;

/// A kind of RON file. Every such file has a top-level field `version`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    name: &'static str,
    version: u32,
}

impl Format {
    /// A kind of file, such as "profile", and the newest version of it that this program reads.
    pub const fn new(name: &'static str, version: u32) -> Self {
        Self { name, version }
    }
}

/// Reads a RON file. See [`parse_ron`].
pub fn load_ron<T: DeserializeOwned>(path: &Path, format: Format) -> Result<T> {
    parse_ron(&read_text(path, MAX_CONFIG_BYTES)?, &shown(path), format)
}

/// Parses RON, with names in any letter case. `origin` names the text in errors.
///
/// `T` should deny unknown fields. It need not have the field `version`, which is checked here.
pub fn parse_ron<T: DeserializeOwned>(text: &str, origin: &str, format: Format) -> Result<T> {
    if text.len() as u64 > MAX_CONFIG_BYTES {
        return Err(Error::input(format!("{origin} is larger than the limit of 1024 KiB.")));
    }
    let mut source = Source { text: text.to_owned(), tokens: tokens(text), origin, format };
    source.check_outline()?;
    source.blank_odd_spaces();
    source.fold_case();
    let version_at = source.version()?;
    let options = ron::Options::default().with_default_extension(ron::extensions::Extensions::IMPLICIT_SOME);
    let mut passes = 0;
    loop {
        let error = match options.from_str(&source.text) {
            Ok(value) if version_at.is_some() => return Ok(value),
            Ok(_) => return Err(source.no_version()),
            Err(error) => error,
        };
        passes += 1;
        if passes == MAX_PASSES || !source.mend(&error, version_at) {
            return Err(source.explain(&error));
        }
    }
}

/// The text, which is mended in place. No mend changes a length, so the tokens stay true.
struct Source<'a> {
    text: String,
    tokens: Vec<Token>,
    origin: &'a str,
    format: Format,
}

impl Source<'_> {
    fn word(&self, index: usize) -> &str {
        self.tokens.get(index).map_or("", |token| &self.text[token.span.clone()])
    }

    fn kind(&self, index: usize) -> Option<Kind> {
        self.tokens.get(index).map(|token| token.kind)
    }

    fn line(&self, index: usize) -> usize {
        let start = self.tokens.get(index).map_or(0, |token| token.span.start);
        self.text[..start].matches('\n').count() + 1
    }

    fn error(&self, index: usize, problem: &str, next_step: &str) -> Error {
        Error::input(format!("{}, line {}: {}.", self.origin, self.line(index), terminal(problem)))
            .then(terminal(next_step))
    }

    fn check_outline(&self) -> Result<()> {
        let name = self.format.name;
        if self.tokens.is_empty() {
            return Err(
                Error::input(format!("{} is empty.", self.origin)).then(format!("Name a {name} file."))
            );
        }
        let open = usize::from(self.kind(0) == Some(Kind::Name));
        // A candump log starts with `(` too, and then a number.
        if self.word(open) != "(" || self.kind(open + 1) == Some(Kind::Number) {
            let problem = format!("this is not a {name} file, which is RON and starts with `(` and a field");
            return Err(self.error(0, &problem, "Check that it is the file you meant."));
        }
        match self.tokens.iter().position(|token| token.depth > MAX_DEPTH) {
            Some(index) => {
                let problem = format!("brackets are nested more than {MAX_DEPTH} deep");
                Err(self.error(index, &problem, "Look for brackets that are never closed."))
            }
            None => Ok(()),
        }
    }

    /// Text pasted from a mail or a web page has no-break spaces, which RON does not take for space.
    fn blank_odd_spaces(&mut self) {
        let is_in_token = |at: usize| {
            let next = self.tokens.partition_point(|token| token.span.end <= at);
            self.tokens.get(next).is_some_and(|token| token.span.contains(&at))
        };
        let mut text = String::with_capacity(self.text.len());
        for (at, c) in self.text.char_indices() {
            match c.is_whitespace() && !c.is_ascii() && !is_in_token(at) {
                true => text.extend(std::iter::repeat_n(' ', c.len_utf8())),
                false => text.push(c),
            }
        }
        self.text = text;
    }

    /// Fields are in lower case in every format, and RON's own words have one spelling.
    fn fold_case(&mut self) {
        for token in &self.tokens {
            let word = &self.text[token.span.clone()];
            let own =
                ["true", "false", "None", "Some"].into_iter().find(|own| own.eq_ignore_ascii_case(word));
            match (token.kind, own) {
                (Kind::Field, _) => self.text[token.span.clone()].make_ascii_lowercase(),
                (Kind::Name, Some(own)) => self.text.replace_range(token.span.clone(), own),
                _ => {}
            }
        }
    }

    /// Checks the version, and says where it is. It comes first: a newer file may differ in any way.
    fn version(&self) -> Result<Option<usize>> {
        let mut found = (0..self.tokens.len()).filter(|&index| {
            self.tokens[index].depth == 1
                && self.kind(index) == Some(Kind::Field)
                && self.word(index) == "version"
        });
        let Some(index) = found.next() else { return Ok(None) };
        if let Some(again) = found.next() {
            return Err(self.repeated(again));
        }
        let Format { name, version: newest } = self.format;
        match self.word(index + 2).parse::<u32>() {
            Ok(version) if version > newest => Err(self.error(
                index,
                &format!(
                    "this {name} has format version {version}, and this program reads up to version {newest}"
                ),
                "Open it with a newer Cellwarden.",
            )),
            Ok(1..) => Ok(Some(index)),
            _ => Err(self.error(
                index,
                &format!("`version` is {}, which is no format version", self.word(index + 2)),
                &format!("Write `version: {newest},`."),
            )),
        }
    }

    fn no_version(&self) -> Error {
        let next_step = format!("Add `version: {},` after the opening bracket.", self.format.version);
        self.error(0, "the field `version` is missing", &next_step)
    }

    /// The last token that the parser had reached.
    fn reached(&self, error: &SpannedError) -> usize {
        let end = error.span.end;
        let line_start: usize = self.text.split_inclusive('\n').take(end.line - 1).map(str::len).sum();
        let column: usize = self.text[line_start..].chars().take(end.col - 1).map(char::len_utf8).sum();
        self.tokens.partition_point(|token| token.span.start < line_start + column).saturating_sub(1)
    }

    /// The nearest token that reads `word`, at or before the one reached.
    fn find_back(&self, reached: usize, word: &str) -> usize {
        (0..=reached).rev().find(|&index| self.word(index) == word).unwrap_or(reached)
    }

    /// Mends a name in another letter case, or hides the version from a type that has no such field.
    fn mend(&mut self, error: &SpannedError, version_at: Option<usize>) -> bool {
        let (found, expected) = match &error.code {
            Ron::NoSuchEnumVariant { found, expected, .. }
            | Ron::NoSuchStructField { found, expected, .. } => (found, *expected),
            Ron::ExpectedDifferentStructName { found, expected } => (found, std::slice::from_ref(expected)),
            _ => return false,
        };
        let index = self.find_back(self.reached(error), found);
        if Some(index) == version_at {
            let len = if self.kind(index + 3) == Some(Kind::Comma) { 4 } else { 3 };
            for token in self.tokens.iter().skip(index).take(len) {
                self.text.replace_range(token.span.clone(), &" ".repeat(token.span.len()));
            }
            return true;
        }
        let Some(name) = expected.iter().find(|name| name.eq_ignore_ascii_case(found)) else { return false };
        let kind = self.kind(index);
        for token in self.tokens.iter().skip(index).filter(|token| Some(token.kind) == kind) {
            if self.text[token.span.clone()] == *found {
                self.text.replace_range(token.span.clone(), name);
            }
        }
        true
    }

    /// The dotted name of the field that holds the token at `index`.
    fn path(&self, index: usize) -> String {
        fields_around(&self.tokens, index).iter().map(|&field| self.word(field)).collect::<Vec<_>>().join(".")
    }

    fn repeated(&self, index: usize) -> Error {
        let first = (0..index).rev().find(|&at| {
            self.tokens[at].depth == self.tokens[index].depth && self.word(at) == self.word(index)
        });
        let problem = format!(
            "`{}` is given twice, first on line {}",
            self.path(index),
            self.line(first.unwrap_or(index))
        );
        self.error(index, &problem, "Remove one of them.")
    }

    fn explain(&self, error: &SpannedError) -> Error {
        let reached = self.reached(error);
        let name = self.format.name;
        let choose =
            |found: &str, expected: &[&str], what: &str| match suggest(found, expected.iter().copied()) {
                Some(close) => format!("Did you mean `{close}`?"),
                None => format!("The {what} here are: {}.", expected.join(", ")),
            };
        match &error.code {
            Ron::NoSuchStructField { found, expected, .. } => {
                let index = self.find_back(reached, found);
                let top_level = self.tokens[index].depth == 1;
                let fields: Vec<&str> =
                    expected.iter().copied().chain(top_level.then_some("version")).collect();
                let problem = format!("a {name} has no field `{}`", self.path(index));
                self.error(index, &problem, &choose(found, &fields, "fields"))
            }
            Ron::NoSuchEnumVariant { found, expected, .. } => {
                let index = self.find_back(reached, found);
                let problem = format!("`{}` cannot be `{found}`", self.path(index));
                self.error(index, &problem, &choose(found, expected, "choices"))
            }
            Ron::DuplicateStructField { field, .. } => self.repeated(self.find_back(reached, field)),
            Ron::MissingStructField { field, .. } => self.missing(reached, field),
            Ron::ExpectedDifferentStructName { found, .. } => {
                let problem = format!("`{found}` does not belong here in a {name} file");
                self.error(self.find_back(reached, found), &problem, "Check that it is the file you meant.")
            }
            Ron::TrailingCharacters => {
                let problem = format!("the {name} ends before the file does");
                self.error((reached + 1).min(self.tokens.len() - 1), &problem, "Look for one `)` too many.")
            }
            Ron::UnclosedBlockComment => {
                self.error(reached, "a comment is never closed", "End it with `*/`.")
            }
            _ if reached + 1 == self.tokens.len() && self.is_cut_short() => self.error(
                reached,
                "the file ends too early",
                "Look for a bracket or a quote that is never closed.",
            ),
            code => self.bad_value(reached, code),
        }
    }

    fn is_cut_short(&self) -> bool {
        self.tokens.last().is_some_and(|last| last.depth > 0 || last.kind != Kind::Close)
    }

    fn missing(&self, reached: usize, field: &str) -> Error {
        // The parser stands just before the bracket that closes the group.
        let depth = self.tokens.get(reached + 1).map_or(0, |close| close.depth);
        let is_open = |&at: &usize| self.tokens[at].kind == Kind::Open && self.tokens[at].depth == depth;
        let open = (0..=reached).rev().find(is_open).unwrap_or(0);
        let path = [self.path(open).as_str(), field].join(".");
        let problem = format!("the field `{}` is missing", path.trim_start_matches('.'));
        let next_step = format!(
            "Add `{field}: …,` before line {}; nothing is filled in for you.",
            self.line(reached + 1)
        );
        self.error(open, &problem, &next_step)
    }

    fn bad_value(&self, reached: usize, code: &Ron) -> Error {
        let next = reached + 1;
        // In `4,25` the parser takes the comma for the end of the field, and then finds no name.
        let split_number = (reached.saturating_sub(2)..=reached).find(|&at| {
            [at, at + 1, at + 2].map(|at| self.kind(at))
                == [Kind::Number, Kind::Comma, Kind::Number].map(Some)
                && self.tokens[at].span.end + 1 == self.tokens[at + 2].span.start
                && self.kind(at.wrapping_sub(1)) == Some(Kind::Colon)
        });
        if let Some(at) = split_number {
            return self.decimal(at, &format!("{},{}", self.word(at), self.word(at + 2)), false);
        }
        if self.kind(next) == Some(Kind::Field) && *code == Ron::ExpectedComma {
            let problem = format!("a comma is missing after `{}`", self.path(reached));
            return self.error(reached, &problem, "End the field with a comma.");
        }
        let stands_before = matches!(self.kind(reached), Some(Kind::Colon | Kind::Open | Kind::Comma));
        let index = if stands_before && next < self.tokens.len() { next } else { reached };
        let (path, word) = (self.path(index), self.word(index));
        let value: String = word.chars().take(40).collect();
        let is_number = self.kind(index) == Some(Kind::Number);
        let (wants, next_step) = match code {
            Ron::ExpectedComma
            | Ron::ExpectedInteger
            | Ron::ExpectedOptionEnd
            | Ron::InvalidIntegerDigit { .. }
                if is_number && word.contains('.') =>
            {
                return self.decimal(index, word, true);
            }
            Ron::ExpectedComma | Ron::InvalidIntegerDigit { .. } if is_number => {
                let problem = format!("`{path}` has something after its number");
                return self.error(
                    index,
                    &problem,
                    "Write the digits alone, with no unit or space, then a comma.",
                );
            }
            Ron::IntegerOutOfBounds => {
                let problem = format!("{value} does not fit in `{path}`");
                return self.error(index, &problem, "Check its sign and its unit.");
            }
            Ron::ExpectedInteger => ("a whole number", "Write digits alone, with no quotes."),
            Ron::ExpectedFloat => ("a number", "Write digits alone, with no quotes."),
            Ron::ExpectedBoolean => ("`true` or `false`", "Write one of those, with no quotes."),
            Ron::ExpectedString => ("text", "Put it in straight double quotes."),
            Ron::ExpectedArray => ("a list", "Put its items in `[` and `]`."),
            Ron::ExpectedIdentifier if !path.is_empty() && self.kind(reached) == Some(Kind::Colon) => {
                ("the name of a choice", "Write the name with no quotes.")
            }
            Ron::ExpectedStructLike | Ron::ExpectedNamedStructLike(_) => {
                ("a group", "Put it in `(` and `)`.")
            }
            Ron::ExpectedDifferentLength { expected, .. } => {
                let problem = format!("`{}` has the wrong length: it must be {expected}", self.path(reached));
                return self.error(reached, &problem, "Shorten it, or add what is missing.");
            }
            _ => {
                let place = if path.is_empty() { format!("at `{value}`") } else { format!("in `{path}`") };
                let problem = format!("{place}: {}", code.to_string().trim_end_matches('.'));
                return self.error(
                    index,
                    &problem,
                    "Compare it with a file that `cellwarden configs` writes.",
                );
            }
        };
        self.error(index, &format!("`{path}` takes {wants}, not {value}"), next_step)
    }

    /// A number with decimals: most often volts, amps or seconds in a field of thousandths.
    fn decimal(&self, index: usize, written: &str, wants_whole: bool) -> Error {
        let path = self.path(index);
        let pointed = written.replace(',', ".");
        let unit = Unit::of(&path);
        let thousandths = pointed.parse::<f64>().ok().map(|value| value * 1000.0);
        let next_step = match (unit.and_then(Unit::thousandfold), thousandths) {
            (Some(large), Some(small)) if (small - small.round()).abs() < 1e-6 && small.abs() < 1e6 => {
                format!("For {pointed} {large}, write {small:.0}.")
            }
            _ if wants_whole => "Write it without decimals.".into(),
            _ => format!("Write {pointed} if the field takes decimals, or else a whole number."),
        };
        let unit = unit.map(|unit| format!(" of {}", unit.symbol)).unwrap_or_default();
        let problem = match wants_whole {
            true => format!("`{path}` takes a whole number{unit}, not {written}"),
            false => format!("`{path}` is {written}, but in RON a comma ends the field"),
        };
        self.error(index, &problem, &next_step)
    }
}
