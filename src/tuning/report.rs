//! Tuning's results as the words that the app and the command line share, and as JSON.

use super::{Calibration, Model, Outcome, Prediction, Rhythm, Search, ZoneFit};
use crate::present::{self, DASH, duration};
use firmware_proto::profile::{self, Profile};
use serde_json::{Value, json};

pub(crate) const ZONES: [&str; 2] = ["A", "B"];

/// One line of the comparison.
pub(crate) struct Figure {
    pub name: &'static str,
    pub value: fn(&Prediction) -> String,
    /// Whether the value calls for a warning.
    pub is_alarming: fn(&Prediction) -> bool,
}

const fn figure(name: &'static str, value: fn(&Prediction) -> String) -> Figure {
    Figure { name, value, is_alarming: |_| false }
}

/// What is compared, in order.
pub(crate) const FIGURES: [Figure; 8] = [
    Figure { name: "Time to balance", value: time_to_balance, is_alarming: |found| !found.finishes() },
    figure("ΔV left", |found| format!("{:.0} mV", found.end_spread_mv)),
    figure("Peak, zones A / B", |found| {
        format!("{:.1} / {:.1} °C", found.peak_zone_c[0], found.peak_zone_c[1])
    }),
    figure("Peak from a cool start", |found| format!("{:.1} °C", found.own_peak_c)),
    figure("Resistor load", |found| format!("{:.0} mW", found.resistor_mw)),
    figure("Slowed by heat", |found| rough_or_never(found.derated_ms)),
    Figure {
        name: "Over its own T1",
        value: |found| rough_or_never(found.over_t1_ms),
        is_alarming: |found| found.over_t1_ms > 0,
    },
    figure("Bled", |found| format!("{:.0} mAh", found.bled_mah.iter().sum::<f64>())),
];

/// A predicted time, to the minute: its seconds would claim too much.
pub(crate) fn rough(ms: u64) -> String {
    duration(if ms < 60_000 {
        ms.next_multiple_of(1000)
    } else {
        ms.saturating_add(30_000) / 60_000 * 60_000
    })
}

fn rough_or_never(ms: u64) -> String {
    if ms == 0 { "never".into() } else { rough(ms) }
}

fn time_to_balance(prediction: &Prediction) -> String {
    match prediction.outcome {
        Outcome::Balanced => rough(prediction.time_ms),
        Outcome::NothingToDo => "nothing to do".into(),
        Outcome::Unfinished(_) => format!("over {}", rough(prediction.time_ms)),
    }
}

/// Why a prediction did not finish, if it ended with balancing stopped.
pub(crate) fn stopped(name: &str, prediction: &Prediction) -> Option<String> {
    let Outcome::Unfinished(Some(reason)) = prediction.outcome else { return None };
    Some(format!("{name} ends with balancing stopped: {}.", reason.label()))
}

/// `3–5 s / 20 s × 1`: the pulse, the rest and the channels at once.
pub(crate) fn rhythm_of(profile: &Profile) -> String {
    let balance = &profile.balance;
    let [shortest, longest, rest] =
        [balance.on_min_ms, balance.on_max_ms, balance.off_ms].map(|ms| f64::from(ms) / 1000.0);
    let pulse = if shortest == longest { longest.to_string() } else { format!("{shortest}–{longest}") };
    format!("{pulse} s / {rest} s × {}", balance.max_concurrent)
}

/// The name of the line that [`rhythm_of`] fills.
pub(crate) const RHYTHM: &str = "Pulse / rest × channels";

/// The pack that predictions start from.
pub(crate) fn pack(model: &Model) -> String {
    let pack = model.board().pack;
    format!(
        "{}S {}, ΔV {} mV, charger: {}",
        pack.cells,
        pack.chemistry.label(),
        model.spread_mv(),
        model.pack.cycle.status.charger.label()
    )
}

/// Whether predictions are calibrated.
pub(crate) fn calibrated(calibration: Option<&Calibration>) -> String {
    match calibration {
        Some(Calibration { zones: [Ok(_), Ok(_)], used_ms, .. }) => {
            format!("Calibrated on {} of telemetry.", rough(*used_ms))
        }
        Some(Calibration { zones, used_ms, .. }) => {
            let (fitted, other) = if zones[0].is_ok() { ("A", "B") } else { ("B", "A") };
            format!("Zone {fitted} is calibrated on {} of telemetry. Zone {other} is not.", rough(*used_ms))
        }
        None => "Not calibrated: temperatures are those of a typical board.".into(),
    }
}

/// Each zone's fit and its error, or why it has none.
pub(crate) fn fits(calibration: &Calibration) -> [String; 2] {
    [0, 1].map(|zone| match &calibration.zones[zone] {
        Ok(fit) => format!(
            "Zone {}: {:.1} K/W and {:.0} s, off by {:.2} °C rms and {:.2} °C at most",
            ZONES[zone], fit.resistance_k_per_w, fit.time_constant_s, fit.rms_error_c, fit.max_error_c
        ),
        Err(why) => format!("Zone {}: no fit, as {why}", ZONES[zone]),
    })
}

/// The names of the columns of [`cell_figures`].
pub(crate) const CELL_COLUMNS: [&str; 4] = ["Cell", "Duty", "Pulses", "Bled"];

pub(crate) fn cell_figures(rhythm: &Rhythm) -> impl Iterator<Item = [String; 4]> {
    rhythm.cells.iter().zip(1..).map(|(cell, number): (_, u8)| {
        let duty = format!("{:.1} %", cell.duty * 100.0);
        [number.to_string(), duty, cell.pulses.to_string(), format!("{:.1} mAh", cell.bled_mah)]
    })
}

/// The names and values of what a rhythm has beside its cells.
pub(crate) fn rhythm_figures(rhythm: &Rhythm) -> Vec<(String, String)> {
    let or_dash = |value: Option<String>| value.unwrap_or_else(|| DASH.into());
    let exact_or_never = |ms| if ms == 0 { "never".into() } else { duration(ms) };
    let to_go = |ms| if ms == 0 { "no work left".into() } else { rough(ms) };
    let [a, b] = rhythm.peak_zone_dc.map(present::celsius);
    let gaps = if rhythm.missing_ms > 0 {
        format!(", and {} in gaps", duration(rhythm.missing_ms))
    } else {
        String::new()
    };
    let figures = [
        ("Measured", duration(rhythm.measured_ms) + &gaps),
        ("ΔV at the end", or_dash(rhythm.spread_mv.map(|mv| format!("{mv} mV")))),
        ("ΔV slope", or_dash(rhythm.slope_mv_per_h.map(|slope| format!("{slope:+.1} mV/h")))),
        ("Time to go at that slope", or_dash(rhythm.to_go_ms.map(to_go))),
        ("Peak, zones A / B", format!("{a} / {b}")),
        ("Over T1", or_dash(rhythm.over_t1_ms.map(exact_or_never))),
        ("Slowed by heat", exact_or_never(rhythm.derated_ms)),
    ];
    let aborts = rhythm
        .aborts
        .iter()
        .map(|(reason, count)| (format!("Aborts: {}", reason.label()), count.to_string()));
    let none = rhythm.aborts.is_empty().then(|| ("Aborts".into(), "none".into()));
    figures.into_iter().map(|(name, value)| (name.into(), value)).chain(aborts).chain(none).collect()
}

/// Rounded, so that JSON does not carry digits that mean nothing.
fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

pub(crate) fn model_json(model: &Model) -> Value {
    json!({
        "origin": model.origin(),
        "cells_mv": model.cells_mv(),
        "spread_mv": model.spread_mv(),
        "charger": model.pack.cycle.status.charger.key().to_string(),
        "profile": model.profile().name.as_str(),
        "resistor_budget_mw": model.board().balancer.budget_mw,
    })
}

pub(crate) fn prediction_json(profile: &Profile, prediction: &Prediction) -> Value {
    let stop = match prediction.outcome {
        Outcome::Unfinished(reason) => reason.map(|reason| reason.key().to_string()),
        _ => None,
    };
    json!({
        "name": profile.name.as_str(),
        "hash": profile.hash().to_string(),
        "balance": present::json(profile)["balance"],
        "outcome": prediction.outcome.key(),
        "stop": stop,
        "time_to_balance_ms": prediction.finishes().then_some(prediction.time_ms),
        "end_spread_mv": rounded(prediction.end_spread_mv, 1),
        "peak_zone_c": prediction.peak_zone_c.map(|c| rounded(c, 2)),
        "own_peak_c": rounded(prediction.own_peak_c, 2),
        "resistor_mw": rounded(prediction.resistor_mw, 1),
        "derated_ms": prediction.derated_ms,
        "over_t1_ms": prediction.over_t1_ms,
        "pulses": prediction.pulses,
        "bled_mah": prediction.bled_mah.iter().map(|&mah| rounded(mah, 1)).collect::<Vec<_>>(),
        "aborts": prediction.aborts,
        "calibrated": prediction.calibrated,
    })
}

pub(crate) fn search_json(search: &Search) -> Value {
    let candidate = |found: &super::Candidate| prediction_json(&found.profile, &found.prediction);
    json!({
        "ceiling_c": rounded(search.ceiling_c, 2),
        "tried": search.candidates.len(),
        "pick": search.pick().ok().map(candidate),
        "front": search.front().into_iter().map(candidate).collect::<Vec<_>>(),
    })
}

pub(crate) fn calibration_json(calibration: &Calibration) -> Value {
    let zone = |zone: usize| {
        let fit = calibration.zones[zone].as_ref();
        let field = |read: fn(&ZoneFit) -> f64, decimals| fit.ok().map(|fit| rounded(read(fit), decimals));
        json!({
            "zone": ZONES[zone].to_lowercase(),
            "resistance_k_per_w": field(|fit| fit.resistance_k_per_w, 2),
            "time_constant_s": field(|fit| fit.time_constant_s, 1),
            "rms_error_c": field(|fit| fit.rms_error_c, 3),
            "max_error_c": field(|fit| fit.max_error_c, 3),
            "rise_c": field(|fit| fit.rise_c, 2),
            "refused": fit.err(),
        })
    };
    json!({ "used_ms": calibration.used_ms, "zones": [zone(0), zone(1)] })
}

pub(crate) fn rhythm_json(rhythm: &Rhythm) -> Value {
    let cells = rhythm.cells.iter().zip(1..).map(|(cell, number): (_, u8)| {
        json!({ "cell": number, "duty": rounded(cell.duty, 4), "pulses": cell.pulses, "bled_mah": rounded(cell.bled_mah, 2) })
    });
    let aborts = rhythm
        .aborts
        .iter()
        .map(|(reason, count)| json!({ "reason": reason.key().to_string(), "count": count }));
    json!({
        "measured_ms": rhythm.measured_ms,
        "missing_ms": rhythm.missing_ms,
        "cells": cells.collect::<Vec<_>>(),
        "spread_mv": rhythm.spread_mv,
        "slope_mv_per_h": rhythm.slope_mv_per_h.map(|slope| rounded(slope, 2)),
        "to_go_ms": rhythm.to_go_ms,
        "peak_zone_c": rhythm.peak_zone_dc.map(|dc| dc.map(super::celsius)),
        "over_t1_ms": rhythm.over_t1_ms,
        "derated_ms": rhythm.derated_ms,
        "aborts": aborts.collect::<Vec<_>>(),
    })
}

/// The sentences for a profile's legal but unusual values.
pub(crate) fn unusual(profile: &Profile) -> Vec<String> {
    profile::warnings(profile).iter().map(|warning| present::violation(warning, None)).collect()
}
