//! One cycle of telemetry as `scan`, `status` and `watch` all give it.

use crate::present::{self, DASH};
use firmware_proto::telemetry::Cycle;
use serde_json::{Map, Value, json};

/// The voltages of the cells that the board has.
pub(super) fn cells_mv(cycle: &Cycle) -> impl Iterator<Item = Option<u16>> + Clone {
    cycle.cells.cell_mv.into_iter().take(cycle.cells.cell_count.into())
}

/// The highest cell less the lowest. With a cell unread, that is not known.
pub(super) fn spread_mv(cycle: &Cycle) -> Option<u16> {
    let cells: Vec<u16> = cells_mv(cycle).collect::<Option<_>>()?;
    Some(cells.iter().max()? - cells.iter().min()?)
}

pub(super) fn spread(cycle: &Cycle) -> String {
    spread_mv(cycle).map_or(DASH.into(), |mv| format!("{mv} mV"))
}

/// `head`'s keys, then those of a cycle.
pub(super) fn json(head: Value, cycle: &Cycle) -> Map<String, Value> {
    let (status, cells, votes) = (&cycle.status, &cycle.cells, &cycle.votes);
    let readings = json!({
        "time_ms": status.uptime_ms,
        "boot": status.boot,
        "level": status.level.key().to_string(),
        "cause": status.cause.key().to_string(),
        "charger": status.charger.key().to_string(),
        "mode": status.mode.key().to_string(),
        "flags": present::json(&status.flags),
        "cells_mv": Value::from_iter(cells_mv(cycle)),
        "cells_held": cells.held,
        "spread_mv": spread_mv(cycle),
        "balancing": Value::from_iter(cells.bleeding.numbers()),
        "cell_states": Value::from_iter(cells.cell_state.iter().take(cells.cell_count.into()).map(present::json)),
        "balance_stop": cells.stop.key().to_string(),
        "derating": cells.derating.key().to_string(),
        "zones_dc": cells.zone_dc,
        "votes": present::json(votes),
    });
    let object = |value: Value| if let Value::Object(object) = value { object } else { Map::new() };
    [head, readings].into_iter().flat_map(object).collect()
}
