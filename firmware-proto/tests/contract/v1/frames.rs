//! Telemetry, the heartbeat and the UART packet.

use super::parts::vote;
use super::{Sample, is};
use crate::support::hex;
use firmware_proto::build;
use firmware_proto::state::*;
use firmware_proto::telemetry::*;
use firmware_proto::transport::can::{CanFrame, Format, Node};
use firmware_proto::transport::uart::{self, Direction, Packet};

fn status() -> Sample<Status> {
    sample!(Status {
        boot: is(7, "07 00 00 00"),
        uptime_ms: is(5_000_000_000, "00 F2 05 2A 01 00 00 00"),
        level: is(Level::Lock, "03"),
        cause: is(Cause::SustainedOverVoltage, "20"),
        quantity: is(Quantity::PackVoltage, "01"),
        level_age_s: is(90, "5A 00 00 00"),
        charger: is(ChargerState::Disabled, "07"),
        mode: is(Mode::Service, "01"),
        flags: is(StatusFlags(0b100010000), "10 01"),
        pins_commanded: is(Pins(0b1000), "08"),
        pins_read: is(Pins(0b101000), "28"),
        ilim_commanded_ma: is(300, "2C 01"),
        ilim_read_ma: is(None, "FF FF"),
        self_test_failed: is(TestItems(0b100), "04"),
        profile_tag: is(0x1122_3344, "44 33 22 11"),
        next_seq: is(261, "05 01 00 00"),
        lock_seq: is(Some(258), "02 01 00 00"),
        resamples: is(9, "09 00"),
    })
}

fn cells() -> Sample<Cells> {
    sample!(Cells {
        cell_count: is(5, "05"),
        cell_mv: is(
            [Some(4101), Some(4102), Some(4163), Some(4154), Some(4095), None],
            "05 10 06 10 43 10 3A 10 FF 0F FF FF"
        ),
        held: is(true, "01"),
        bleeding: is(CellSet(0b100), "04"),
        cell_state: is(
            [
                CellState::Balanced,
                CellState::Balanced,
                CellState::Bleeding,
                CellState::Resting,
                CellState::Lowest,
                CellState::Absent
            ],
            "01 01 03 04 02 00"
        ),
        rest_s: is([0, 0, 0, 17, 0, 0], "00 00 00 00 00 00 11 00 00 00 00 00"),
        zone_dc: is([Some(-125), None], "83 FF 00 80"),
        derating: is(Derating::T1, "02"),
        stop: is(StopReason::Load, "12"),
    })
}

fn current() -> Sample<Vote> {
    sample!(Vote {
        comparator: is(SourceState::NotFitted, "03"),
        afe: is(Some(-1500), "24 FA FF FF"),
        mcu: is(Some(-1490), "2E FA FF FF"),
        verdict: is(Verdict::Agree, "00"),
    })
}

fn cell_temperature() -> Sample<Vote> {
    sample!(Vote {
        comparator: is(SourceState::Ok, "01"),
        afe: is(Some(251), "FB 00 00 00"),
        mcu: is(None, "00 00 00 80"),
        verdict: is(Verdict::OneInvalid, "01"),
    })
}

fn board_temperature() -> Sample<Vote> {
    sample!(Vote {
        comparator: is(SourceState::Fault, "02"),
        afe: is(Some(762), "FA 02 00 00"),
        mcu: is(Some(758), "F6 02 00 00"),
        verdict: is(Verdict::ComparatorTripped, "06"),
    })
}

fn votes() -> Sample<Votes> {
    sample!(Votes {
        pack_mv: vote(),
        current_ma: current(),
        cell_dc: cell_temperature(),
        board_dc: board_temperature(),
        input_mv: is(Some(25_200), "70 62"),
        load_ma: is(Some(1500), "DC 05 00 00"),
        secondary_dc: is([Some(240), Some(412), None], "F0 00 9C 01 00 80"),
    })
}

pub fn cycle() -> Cycle {
    build!(Cycle {
        serial_hash: serial_hash("CW-0001"),
        counter: 0x0102,
        status: status().value,
        cells: cells().value,
        votes: votes().value,
    })
}

#[test]
fn a_cycle_is_three_frames() {
    // The id, the CRC and the body.
    let frozen = [
        (0x18FF_1005, "2D 90 47 15", status().bytes),
        (0x18FF_1105, "68 73 8E 19", cells().bytes),
        (0x18FF_1205, "85 29 E0 7F", votes().bytes),
    ];
    let frames = frozen.map(|(id, crc, body)| {
        let (serial_hash, counter) = (hex("F4 1B 37 1A"), hex("02 01"));
        let mut data = [hex(crc), serial_hash, counter, body].concat();
        data.resize(64, 0xFF);
        CanFrame::new(id, true, Format::FdBrs, &data).unwrap()
    });
    assert_eq!(cycle().frames(Node::new(5).unwrap()).collect::<Vec<_>>(), frames);
    let mut assembler = Assembler::default();
    assert_eq!(frames.map(|frame| assembler.push(&frame)), [Ok(None), Ok(None), Ok(Some(cycle()))]);
}

fn heartbeat() -> Sample<Heartbeat> {
    sample!(Heartbeat { unix_ms: is(Some(1_800_000_000_000), "00 50 5C 18 A3 01 00 00") })
}

#[test]
fn the_heartbeat() {
    let frame = CanFrame::new(0x18FF_01FF, true, Format::FdBrs, &heartbeat().bytes).unwrap();
    assert_eq!(heartbeat().value.frame(None), frame);
    assert_eq!(Heartbeat::from_frame(&frame, Node::DEFAULT), Some(heartbeat().value));

    // Before COBS: to the board, any node, cyclic, sequence 0; message 01; the time; the CRC.
    let mut line = Vec::new();
    uart::write_frame(&frame, &mut |bytes| line.extend_from_slice(bytes));
    assert_eq!(line, hex("00 04 01 FF 01 02 01 06 50 5C 18 A3 01 01 05 D8 9A D6 83 00"));
}

#[test]
fn a_request_on_a_uart() {
    let frozen = [
        "00",          // the opening zero
        "07",          // COBS: six bytes, then a zero
        "01 FF 02 09", // to the board, any node, service, sequence 9
        "22 01",       // read identifier 0x0100, whose 00 the code above stands for
        "05",          // COBS: four bytes
        "F1 4F 2C 84", // the CRC
        "00",          // the closing zero
    ];
    let mut line = Vec::new();
    Packet::service(Direction::ToBoard, uart::ANY_NODE, 9, &[0x22, 0x01, 0x00])
        .write(&mut |bytes| line.extend_from_slice(bytes));
    assert_eq!(line, hex(&frozen.join(" ")));
}
