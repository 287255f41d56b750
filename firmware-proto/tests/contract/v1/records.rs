//! Every kind of log record.

use super::parts::*;
use super::{SERIAL_HASH, Sample, is, list, opaque};
use crate::support::{Bench, hex, written};
use firmware_proto::board::ActuatorKind;
use firmware_proto::command::{Clearer, CommandKind, Refusal};
use firmware_proto::log::events::*;
use firmware_proto::log::{PageHeader, Payload, Record, Stamp};
use firmware_proto::state::*;
use firmware_proto::wire::text;
use std::fmt::Debug;

/// Checks the whole record that holds `payload`, both ways, and returns its bytes.
fn check<P: Payload + Debug + PartialEq>(kind: &str, payload: Sample<P>, crc: &str) -> Vec<u8> {
    let stamp = sample!(Stamp {
        kind: is(P::KIND, kind),
        seq: is(258, "02 01 00 00"),
        boot: is(7, "07 00 00 00"),
        uptime_us: is(5_000_000_123, "7B F2 05 2A 01 00 00 00"),
    });
    let bytes = [stamp.bytes, payload.bytes, hex(crc)].concat();
    assert_eq!(written(|out| Record::write(out, &stamp.value, &|out| out.put(&payload.value))), bytes);

    let record = Record::parse(&bytes).unwrap();
    let (event, rest) = record.event().unwrap();
    assert!(format!("{event:?}").contains(&format!("{:?}", payload.value)), "{event:?}");
    assert_eq!((record.stamp, record.get(), rest), (stamp.value, Some(payload.value), &[][..]));
    assert_eq!(P::KIND.shape(), Some(P::SHAPE));
    bytes
}

fn actuation() -> Sample<Actuation> {
    sample!(Actuation {
        i_act_ma: is(Some(3100), "1C 0C 00 00"),
        t_pulse_us: is(Some(9500), "1C 25 00 00"),
        v_drop_mv: is(None, "FF FF FF FF"),
        confirmed_by: is(Confirmation::ZeroCurrent, "02"),
    })
}

fn black_box_sample() -> Sample<BlackBoxSample> {
    sample!(BlackBoxSample {
        before_ms: is(500, "F4 01"),
        cell_mv: is(
            [Some(4201), Some(4202), Some(4263), Some(4204), Some(4195), None],
            "69 10 6A 10 A7 10 6C 10 63 10 FF FF"
        ),
        pack_afe_mv: is(Some(21_065), "49 52"),
        pack_mcu_mv: is(None, "FF FF"),
        input_mv: is(Some(21_400), "98 53"),
        current_ma: is(Some(-120), "88 FF FF FF"),
        cell_dc: is(Some(312), "38 01"),
        board_dc: is(Some(405), "95 01"),
        secondary_dc: is(Some(377), "79 01"),
        bleeding: is(CellSet(0b100), "04"),
        pins: is(Pins(0b100101), "25"),
    })
}

#[test]
fn boot() {
    let payload = sample!(Boot {
        reset_cause: is(ResetCause::Watchdog, "01"),
        failed: is(TestItems(0b10), "02"),
        pins_at_start: is(Pins(0b1010), "0A"),
        mcu: is(text("M4"), "02 4D 34"),
    });
    check("01", payload, "7A F2 B6 65");
}

#[test]
fn self_test() {
    let payload = sample!(SelfTest {
        trigger: is(TestTrigger::Command, "03"),
        ran: is(TestItems(0b11100), "1C"),
        failed: is(TestItems(0b100), "04"),
    });
    check("02", payload, "D9 6A 96 05");
}

#[test]
fn level_change() {
    let payload = sample!(LevelChange {
        from: is(Level::Limit, "01"),
        fault: fault(),
        vote: vote(),
        chg_en_before: is(true, "01"),
        chg_en_after: is(false, "00"),
        pin_delay_us: is(42, "2A 00"),
        ilim_ma: is(300, "2C 01"),
    });
    check("03", payload, "86 A0 3E D6");
}

#[test]
fn charger() {
    let payload = sample!(Charger {
        from: is(ChargerState::Cv, "03"),
        to: is(ChargerState::Maintenance, "05"),
        input_mv: is(Some(25_210), "7A 62"),
        pack_mv: is(Some(25_190), "66 62 00 00"),
    });
    check("04", payload, "A8 D2 76 BD");
}

#[test]
fn charger_stopped() {
    let payload = sample!(ChargerStopped { stopped: is(true, "01"), pins: is(Pins(0b100000), "20") });
    check("05", payload, "5B A6 FB A9");
}

#[test]
fn balance_abort() {
    let payload = sample!(BalanceAbort {
        channels: is(CellSet(0b10100), "14"),
        reason: is(StopReason::HotSpot, "08"),
        level: is(AbortScope::Zone, "01"),
        start_ms: is(4_998_000, "70 43 4C 00 00 00 00 00"),
        stop_ms: is(Some(5_000_000), "40 4B 4C 00 00 00 00 00"),
        zone_dc: is([Some(471), Some(352)], "D7 01 60 01"),
        spread_mv: is(Some(68), "44 00"),
    });
    check("06", payload, "8D 57 F9 36");
}

#[test]
fn short_circuit() {
    let payload = sample!(ShortCircuit {
        step: is(ShortStep::GaveUp, "03"),
        cutoff: is(ShortKind::Discharge, "01"),
        threshold_ma: is(20_000, "20 4E 00 00"),
        retries: is(5, "05"),
    });
    check("07", payload, "BC 9C FF 48");
}

#[test]
fn time_anchor() {
    let payload = sample!(TimeAnchor { unix_ms: is(1_800_000_000_000, "00 50 5C 18 A3 01 00 00") });
    check("08", payload, "9E 18 D9 E8");
}

#[test]
fn command_refused() {
    let payload = sample!(CommandRefused {
        command: is(CommandKind::WriteProfile, "01"),
        refusal: is(Refusal::RoleTooLow, "07"),
        challenge: challenge(),
        unlogged: is(3, "03 00"),
    });
    check("09", payload, "0F 92 75 65");
}

#[test]
fn command_run() {
    let payload = sample!(CommandRun {
        command: is(CommandKind::PinSweep, "07"),
        challenge: challenge(),
        unix_ms: is(Some(1_800_000_000_000), "00 50 5C 18 A3 01 00 00"),
    });
    check("0A", payload, "22 21 36 05");
}

#[test]
fn pin_sweep() {
    let payload = sample!(PinSweep {
        asserted_ok: is(Pins(0b1111), "0F"),
        released_ok: is(Pins(0b1110), "0E"),
        ilim_commanded_ma: is([300, 3000], "2C 01 B8 0B"),
        ilim_read_ma: is([Some(298), None], "2A 01 FF FF"),
    });
    check("0B", payload, "E9 00 14 96");
}

#[test]
fn records_lost_and_the_page_that_holds_it() {
    let payload = sample!(RecordsLost { count: is(2, "02 00 00 00") });
    let record = check("0C", payload, "6B 30 95 FA");
    let header = sample!(PageHeader { from_seq: is(250, "FA 00 00 00"), end_seq: is(259, "03 01 00 00") });
    let (head, crc, length) = (hex("71 01 02 00"), hex("1C 3E AA 9B"), hex("19 00"));
    let reply = [head, crc, hex(SERIAL_HASH), header.bytes, length, record.clone()].concat();

    let mut bench = Bench::new();
    bench.board.log.push(record);
    assert_eq!(bench.ask(&hex("31 01 02 00 FA 00 00 00")), reply);
}

#[test]
fn black_box() {
    let payload = sample!(BlackBox {
        for_seq: is(256, "00 01 00 00"),
        samples: list("02", [black_box_sample(), black_box_sample()]),
    });
    check("0D", payload, "9D 98 2D 20");
}

#[test]
fn sec_trip() {
    let payload = sample!(SecTrip {
        cause: is(TripCause::SoftTemperature, "04"),
        v_trip_mv: is(Some(25_180), "5C 62 00 00"),
        ambient_dc: is(Some(604), "5C 02"),
        power_fet_dc: is(Some(655), "8F 02"),
        cell_shell_dc: is(None, "00 80"),
        delay_us: is(Some(850), "52 03 00 00"),
        actuator: is(ActuatorKind::Pyro, "02"),
        actuation: actuation(),
        quadrant: is(Quadrant::Q3, "03"),
        found_late: is(true, "01"),
        unix_ms: is(None, "FF FF FF FF FF FF FF FF"),
    });
    check("10", payload, "FC 56 44 48");
}

#[test]
fn actuator_retry() {
    let payload = sample!(ActuatorRetry { cause_seen: is(true, "01"), actuation: actuation() });
    check("11", payload, "59 3C A5 37");
}

#[test]
fn lock() {
    let payload = sample!(Lock {
        fault: fault(),
        restored: is(false, "00"),
        unix_ms: is(Some(1_800_000_000_000), "00 50 5C 18 A3 01 00 00"),
    });
    check("12", payload, "E3 4C C4 3D");
}

#[test]
fn quarantine() {
    let payload = sample!(Quarantine {
        signer: signer(),
        reason: is(text("Failed V-SEC-OV"), "0F 46 61 69 6C 65 64 20 56 2D 53 45 43 2D 4F 56"),
        factory_only: is(true, "01"),
    });
    check("13", payload, "DA 57 B7 1F");
}

#[test]
fn lock_cleared() {
    let payload = sample!(LockCleared {
        signer: signer(),
        lock_seq: is(200, "C8 00 00 00"),
        by: is(Clearer::Technician, "00"),
        reason: is(
            text("Charger replaced"),
            "10 43 68 61 72 67 65 72 20 72 65 70 6C 61 63 65 \
             64"
        ),
    });
    check("14", payload, "B5 5F 53 EC");
}

#[test]
fn profile_changed() {
    let payload = sample!(ProfileChanged {
        signer: signer(),
        change: is(ProfileChange::Rollback, "01"),
        old_hash: opaque("A1 A2 A3 A4 A5 A6 A7 A8"),
        new_hash: profile_hash(),
        layout: is(1, "01"),
        profile: profile(),
    });
    check("15", payload, "6A 3F C9 BD");
}

#[test]
fn factory_reset() {
    let payload = sample!(FactoryReset {
        signer: signer(),
        lock_seq: is(Some(200), "C8 00 00 00"),
        old_hash: opaque("A1 A2 A3 A4 A5 A6 A7 A8"),
        new_hash: profile_hash(),
        reason: is(text("Rework"), "06 52 65 77 6F 72 6B"),
    });
    check("16", payload, "8A 34 74 5A");
}

#[test]
fn mode_changed() {
    let payload = sample!(ModeChanged { signer: signer(), mode: is(Mode::Service, "01") });
    check("17", payload, "01 80 DC 88");
}

#[test]
fn authority_changed() {
    let payload = sample!(AuthorityChanged {
        signer: signer(),
        authority: opaque(
            "31 DE BE 55 D3 7C 72 27 68 B1 37 13 1C AA 60 87 \
             08 0B 2E 0B 60 B9 4B D7 85 D1 45 75 CF A4 98 BC"
        ),
    });
    check("18", payload, "2E F0 3F 79");
}

#[test]
fn revoked() {
    let payload = sample!(Revoked { signer: signer(), min_generation: is(3, "03 00 00 00") });
    check("19", payload, "31 C4 11 76");
}

#[test]
fn node_changed() {
    let payload = sample!(NodeChanged { signer: signer(), node: is(32, "20") });
    check("1A", payload, "83 FF 2F 4B");
}
