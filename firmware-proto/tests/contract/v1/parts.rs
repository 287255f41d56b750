//! The structs that several messages contain.

use super::{Sample, is, opaque};
use firmware_proto::auth::{Challenge, Role, Signer};
use firmware_proto::command::{Check, CommandKind, Condition, Receipt, Refusal};
use firmware_proto::profile::*;
use firmware_proto::state::*;
use firmware_proto::wire::text;

pub fn challenge() -> Sample<Challenge> {
    sample!(Challenge { boot: is(7, "07 00 00 00"), counter: is(1, "01 00 00 00") })
}

pub fn signer() -> Sample<Signer> {
    sample!(Signer {
        name: is(text("Bench 2"), "07 42 65 6E 63 68 20 32"),
        role: is(Role::Factory, "03"),
        key: opaque("30 97 E2 DE E2 CB 4A 34"),
        challenge: challenge(),
        unix_ms: is(Some(1_800_000_000_000), "00 50 5C 18 A3 01 00 00"),
    })
}

pub fn fault() -> Sample<Fault> {
    sample!(Fault {
        cause: is(Cause::CellOverVoltage, "13"),
        level: is(Level::Deny, "02"),
        source: is(Source::Afe, "02"),
        quantity: is(Quantity::PackVoltage, "01"),
        sensor: is(Sensor::None, "00"),
        cell: is(Some(4), "04"),
        value: is(Some(4262), "A6 10 00 00"),
        limit: is(Some(4250), "9A 10 00 00"),
    })
}

pub fn sensor_fault() -> Sample<Fault> {
    sample!(Fault {
        cause: is(Cause::NtcOpen, "15"),
        level: is(Level::Deny, "02"),
        source: is(Source::Ntc, "04"),
        quantity: is(Quantity::CellTemperature, "03"),
        sensor: is(Sensor::CellAfe, "01"),
        cell: is(None, "FF"),
        value: is(None, "00 00 00 80"),
        limit: is(None, "00 00 00 80"),
    })
}

pub fn vote() -> Sample<Vote> {
    sample!(Vote {
        comparator: is(SourceState::Ok, "01"),
        afe: is(Some(25_100), "0C 62 00 00"),
        mcu: is(Some(25_700), "64 64 00 00"),
        verdict: is(Verdict::McuDisagrees, "02"),
    })
}

pub fn condition() -> Sample<Condition> {
    sample!(Condition {
        check: is(Check::ColdestCell, "07"),
        met: is(false, "00"),
        cell: is(None, "FF"),
        sensor: is(Sensor::CellMcu, "02"),
        value: is(Some(-55), "C9 FF FF FF"),
        limit: is(Some(30), "1E 00 00 00"),
    })
}

pub fn receipt() -> Sample<Receipt> {
    sample!(Receipt {
        challenge: challenge(),
        command: is(CommandKind::ClearLock, "03"),
        refusal: is(Refusal::CausePresent, "20"),
        record_seq: is(Some(260), "04 01 00 00"),
    })
}

fn balance() -> Sample<Balance> {
    sample!(Balance {
        mode: is(BalanceMode::RoundRobin, "01"),
        dv_start_mv: is(30, "1E 00 00 00"),
        dv_stop_mv: is(10, "0A 00 00 00"),
        min_cell_mv: is(3500, "AC 0D 00 00"),
        max_concurrent: is(1, "01 00 00 00"),
        on_min_ms: is(3000, "B8 0B 00 00"),
        on_max_ms: is(5000, "88 13 00 00"),
        off_ms: is(20_000, "20 4E 00 00"),
        settle_ms: is(100, "64 00 00 00"),
        window_s: is(600, "58 02 00 00"),
        window_on_s: is(540, "1C 02 00 00"),
        max_load_ma: is(500, "F4 01 00 00"),
    })
}

fn thermal() -> Sample<Thermal> {
    sample!(Thermal {
        t1_c: is(45, "2D 00 00 00"),
        t2_c: is(55, "37 00 00 00"),
        hysteresis_c: is(3, "03 00 00 00"),
    })
}

fn charge() -> Sample<Charge> {
    sample!(Charge {
        cell_ov_mv: is(4250, "9A 10 00 00"),
        cell_uv_mv: is(2500, "C4 09 00 00"),
        max_current_ma: is(3000, "B8 0B 00 00"),
        limit_current_ma: is(300, "2C 01 00 00"),
        cell_min_c: is(-5, "FB FF FF FF"),
        cell_max_c: is(45, "2D 00 00 00"),
        board_max_c: is(70, "46 00 00 00"),
        timeout_min: is(480, "E0 01 00 00"),
    })
}

fn voting() -> Sample<Voting> {
    sample!(Voting {
        tolerance_permille: is(15, "0F 00 00 00"),
        tolerance_c: is(3, "03 00 00 00"),
        persist_ms: is(5000, "88 13 00 00"),
        lock_after_s: is(30, "1E 00 00 00"),
        denies_to_lock: is(4, "04 00 00 00"),
    })
}

fn system() -> Sample<System> {
    sample!(System {
        self_test_interval_min: is(30, "1E 00 00 00"),
        host_timeout_ms: is(3000, "B8 0B 00 00"),
    })
}

pub fn profile() -> Sample<Profile> {
    sample!(Profile {
        name: is(text("Gentle"), "06 47 65 6E 74 6C 65"),
        balance: balance(),
        thermal: thermal(),
        charge: charge(),
        voting: voting(),
        system: system(),
    })
}

pub fn profile_hash() -> Sample<ProfileHash> {
    opaque("FD 6D C2 8B 53 C2 CF 4C")
}

#[test]
fn a_profile_is_named_by_the_start_of_its_sha_256() {
    assert_eq!(profile().value.hash(), profile_hash().value);
    assert_eq!(tag(profile_hash().value), 0x8BC2_6DFD);
}
