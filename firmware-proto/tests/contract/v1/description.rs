//! The board description.

use super::parts::profile;
use super::{Sample, is};
use firmware_proto::board::*;
use firmware_proto::wire::{List, text};

fn parts() -> Sample<Parts> {
    sample!(Parts {
        mcu: is(text("M4"), "02 4D 34"),
        afe: is(text("AFE-6"), "05 41 46 45 2D 36"),
        charger: is(text("CHG-4"), "05 43 48 47 2D 34"),
        balancer: is(text("BAL-4"), "05 42 41 4C 2D 34"),
        secondary: is(text("SEC-1"), "05 53 45 43 2D 31"),
        grade: is(Grade::Industrial, "01"),
    })
}

fn pack() -> Sample<Pack> {
    sample!(Pack {
        chemistry: is(Chemistry::Lfp, "01"),
        cells: is(4, "04"),
        parallel: is(2, "02"),
        capacity_mah: is(6400, "00 19 00 00"),
        peak_load_ma: is(12_000, "E0 2E 00 00"),
    })
}

fn charger() -> Sample<Charger> {
    sample!(Charger {
        cv_mv: is(3600, "10 0E"),
        cv_tolerance_mv: is(15, "0F 00"),
        max_current_ma: is(6500, "64 19 00 00"),
    })
}

fn sensing() -> Sample<Sensing> {
    sample!(Sensing {
        voting_table: is([1, 0], "01 00"),
        mcu_adc: is(true, "01"),
        afe_tolerance_mv: is(5, "05 00"),
        afe_tolerance_ma: is(30, "1E 00"),
        ntc_tolerance_c: is(1, "01"),
        comparator_mv: is(Some(3700), "74 0E"),
        comparator_tolerance_mv: is(15, "0F 00"),
        comparator_ma: is(Some(7200), "20 1C 00 00"),
        comparator_tolerance_ma: is(100, "64 00"),
        comparator_cell_c: is(Some(50), "32 00"),
        comparator_board_c: is(None, "00 80"),
        comparator_tolerance_c: is(2, "02"),
    })
}

fn polarities() -> Sample<Polarities> {
    sample!(Polarities {
        chg_en: is(Polarity::ActiveHigh, "00"),
        therm_fault: is(Polarity::ActiveLow, "01"),
        safe_state: is(Polarity::ActiveHigh, "00"),
        bal_disable: is(Polarity::ActiveHigh, "00"),
        sec_trip: is(Polarity::ActiveLow, "01"),
    })
}

fn balancer() -> Sample<Balancer> {
    sample!(Balancer {
        resistor_ohm: is(33, "21 00"),
        budget_mw: is(150, "96 00"),
        max_concurrent: is(2, "02"),
        bleed_drop_mv: is(12, "0C 00"),
        zone_b: is(List::from_array([2, 4]), "02 02 04"),
        coupled: is(List::from_array([[1, 2], [3, 4]]), "02 01 02 03 04"),
        per_cell_control: is(true, "01"),
        interleaved: is(false, "00"),
        temperature_feedback: is(true, "01"),
    })
}

fn actuator() -> Sample<Actuator> {
    sample!(Actuator {
        kind: is(ActuatorKind::Fuse, "01"),
        fire_ma: is(3000, "B8 0B 00 00"),
        fire_us: is(10_000, "10 27 00 00"),
        energy_mj: is(50, "32 00 00 00"),
        breaking_a: is(400, "90 01 00 00"),
        bus_feedback_a: is(Some(250), "FA 00 00 00"),
        pin_ma: is(20, "14 00 00 00"),
        switch_ma: is(None, "FF FF FF FF"),
    })
}

fn buffer() -> Sample<Buffer> {
    sample!(Buffer {
        capacitance_uf: is(1500, "DC 05 00 00"),
        esr_mohm: is(80, "50 00 00 00"),
        charged_mv: is(12_000, "E0 2E 00 00"),
        min_mv: is(8000, "40 1F 00 00"),
    })
}

fn secondary() -> Sample<Secondary> {
    sample!(Secondary {
        separate: is(true, "01"),
        trip_mv: is(3800, "D8 0E"),
        tolerance_mv: is(20, "14 00"),
        hysteresis_mv: is(50, "32 00"),
        delay_ms: is(1000, "E8 03"),
        t_soft_c: is(60, "3C 00"),
        t_hard_c: is(85, "55 00"),
        tolerance_c: is(2, "02"),
        ntc_beta_k: is([Some(3435), Some(3950), None], "6B 0D 6E 0F FF FF"),
        actuator: actuator(),
        buffer: buffer(),
    })
}

fn short_circuit() -> Sample<ShortCircuit> {
    sample!(ShortCircuit {
        sense_uohm: is(5000, "88 13 00 00"),
        divider_permille: is(1000, "E8 03"),
        overload_ma: is(20_000, "20 4E 00 00"),
        overload_delay_ms: is(15, "0F 00"),
        discharge_ma: is(40_000, "40 9C 00 00"),
        charge_ma: is(15_000, "98 3A 00 00"),
        delay_us: is(244, "F4 00"),
        peak_ma: is(90_000, "90 5F 01 00"),
        schottky_clamp: is(false, "00"),
        vcc_diode: is(true, "01"),
        gate_zener_mv: is(Some(15_000), "98 3A"),
    })
}

fn pcm() -> Sample<Pcm> {
    sample!(Pcm {
        kind: is(PcmKind::Fs312fG, "02"),
        overcharge_mv: is(4275, "B3 10"),
        overdischarge_mv: is(2400, "60 09"),
        overcurrent_mv: is(150, "96 00"),
        short_mv: is(1000, "E8 03"),
        fet_mohm: is(25, "19 00"),
        fet_hot_mohm: is(45, "2D 00"),
        trace_mohm: is(10, "0A 00"),
        backup_fuse: is(true, "01"),
    })
}

pub fn description() -> Sample<Description> {
    sample!(Description {
        name: is(text("Rack 4S"), "07 52 61 63 6B 20 34 53"),
        part_number: is(text("CW-4S-LFP"), "09 43 57 2D 34 53 2D 4C 46 50"),
        hardware: is(text("B2"), "02 42 32"),
        application: is(Application::Rack, "02"),
        host_optional: is(false, "00"),
        parts: parts(),
        pack: pack(),
        charger: charger(),
        sensing: sensing(),
        polarities: polarities(),
        balancer: balancer(),
        secondary: secondary(),
        short_circuit: short_circuit(),
        pcm: pcm(),
        default_profile: profile(),
    })
}
