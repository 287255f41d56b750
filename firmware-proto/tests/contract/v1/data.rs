//! The replies to ReadDataByIdentifier.

use super::description::description;
use super::parts::*;
use super::{SERIAL_HASH, Sample, is, list, opaque};
use crate::support::{Bench, SERIAL, hex};
use firmware_proto::data::*;
use firmware_proto::service::uds::{self, Reply};
use firmware_proto::state::{Cause, TestItems};
use firmware_proto::telemetry::serial_hash;
use firmware_proto::wire::text;
use std::fmt::Debug;

pub fn identity() -> Sample<Identity> {
    sample!(Identity {
        protocol_major: is(1, "01"),
        protocol_minor: is(0, "00"),
        profile_layout: is(1, "01"),
        capabilities: is(Capabilities(0b10111), "17 00 00 00"),
        serial: is(text("CW-0001"), "07 43 57 2D 30 30 30 31"),
        lot: is(text("L2641"), "05 4C 32 36 34 31"),
        firmware: is(text("1.0.3"), "05 31 2E 30 2E 33"),
        simulated: is(true, "01"),
        node: is(5, "05"),
        has_authority: is(true, "01"),
        authority: opaque("D2 B0 E7 97 47 3D 56 53"),
        min_generation: is(2, "02 00 00 00"),
    })
}

pub fn stored_profile() -> Sample<StoredProfile> {
    sample!(StoredProfile {
        layout: is(1, "01"),
        origin: is(ProfileOrigin::Written, "01"),
        hash: profile_hash(),
        profile: profile(),
    })
}

pub fn previous_profile() -> Sample<PreviousProfile> {
    sample!(PreviousProfile { layout: is(1, "01"), profile: list("01", [profile()]) })
}

pub fn faults() -> Sample<Faults> {
    sample!(Faults { faults: list("02", [fault(), sensor_fault()]) })
}

pub fn lock_status() -> Sample<LockStatus> {
    sample!(LockStatus {
        lock_seq: is(Some(258), "02 01 00 00"),
        cause: is(Cause::SecTrip, "23"),
        factory_only: is(true, "01"),
        conditions: list("01", [condition()]),
    })
}

fn test_result() -> Sample<TestResult> {
    sample!(TestResult {
        item: is(TestItems(0b100), "04"),
        state: is(TestState::Failed, "02"),
        uptime_ms: is(Some(1_800_000), "40 77 1B 00 00 00 00 00"),
        value: is(Some(1262), "EE 04 00 00"),
    })
}

pub fn self_test() -> Sample<SelfTestReport> {
    sample!(SelfTestReport { results: list("01", [test_result()]) })
}

pub fn counters() -> Sample<Counters> {
    sample!(Counters {
        records: is(
            std::array::from_fn(|kind| kind as u32),
            "00 00 00 00 01 00 00 00 02 00 00 00 03 00 00 00 \
             04 00 00 00 05 00 00 00 06 00 00 00 07 00 00 00 \
             08 00 00 00 09 00 00 00 0A 00 00 00 0B 00 00 00 \
             0C 00 00 00 0D 00 00 00 0E 00 00 00 0F 00 00 00 \
             10 00 00 00 11 00 00 00 12 00 00 00 13 00 00 00 \
             14 00 00 00 15 00 00 00 16 00 00 00 17 00 00 00 \
             18 00 00 00 19 00 00 00 1A 00 00 00 1B 00 00 00 \
             1C 00 00 00 1D 00 00 00 1E 00 00 00 1F 00 00 00"
        ),
        running_s: is(86_400, "80 51 01 00"),
        bleed_s: is(
            [10, 0, 7200, 31, 4, 5],
            "0A 00 00 00 00 00 00 00 20 1C 00 00 1F 00 00 00 \
             04 00 00 00 05 00 00 00"
        ),
        resamples: is(12, "0C 00 00 00"),
        max_cell_mv: is(Some(4262), "A6 10 00 00"),
        min_cell_mv: is(Some(2950), "86 0B 00 00"),
        max_current_ma: is(Some(3040), "E0 0B 00 00"),
        max_cell_dc: is(Some(441), "B9 01 00 00"),
        min_cell_dc: is(Some(-102), "9A FF FF FF"),
        max_board_dc: is(None, "00 00 00 80"),
    })
}

/// The mock board holds the samples, so its replies are the frozen ones.
fn check<D: Data + Debug + PartialEq>(id: &str, crc: &str, sample: Sample<D>) {
    let request = hex(&format!("22 {id}"));
    assert_eq!(uds::read_request(D::ID), *request);
    let reply = [hex("62"), hex(id), hex(crc), hex(SERIAL_HASH), sample.bytes.clone()].concat();
    assert_eq!(Bench::new().ask(&request), reply, "identifier {id}");
    let serial_hash = serial_hash(SERIAL);
    let body = &sample.bytes[..];
    assert_eq!(Reply::parse(&reply), Ok(Reply::Sealed { service: 0x22, id: D::ID, serial_hash, body }));
}

#[test]
fn every_identifier() {
    // The identifier, the CRC of the reply, and its body.
    check("01 00", "66 E7 CB F1", identity());
    check("01 01", "EF 76 25 90", description());
    check("01 02", "2F 19 87 48", stored_profile());
    check("01 03", "4F 97 66 2B", previous_profile());
    check("01 04", "8F 78 C5 7F", faults());
    check("01 05", "16 1C 16 6B", lock_status());
    check("01 06", "B4 79 BF BD", self_test());
    check("01 07", "8D CC DF FA", counters());
    check("01 08", "BE 73 5E 97", receipt());
}
