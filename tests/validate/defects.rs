//! For each test, boards that fail it. Each describes itself as sound.

use crate::rig::{Rig, result};
use cellwarden::playbook::{Status, Test, Verdict};

macro_rules! defects {
    ($($name:ident: $settings:literal fails $test:ident with $reason:literal,)+) => {
        $(#[test]
        fn $name() {
            let report = Rig::built("demo-6s", $settings).only(&[Test::$test]).run();
            let result = result(&report, Test::$test);
            assert_eq!((result.status, report.verdict), (Status::Fail, Verdict::Fail), "{result:#?}");
            assert!(result.reason.as_ref().unwrap().contains($reason), "{result:#?}");
        })+

        #[test]
        fn every_test_has_a_board_that_fails_it() {
            let covered = [$(Test::$test),+];
            assert_eq!(Test::ALL.len(), 11);
            assert!(Test::ALL.iter().all(|test| covered.contains(test)));
        }
    };
}

defects! {
    enable_floats_high_in_reset: "defect_unsafe_boot=on" fails Boot with "not at their safe level: CHG_EN",
    another_mcu: "defect_other_mcu=on" fails Boot with "the description names CW-MCU-M4",
    a_stuck_ram_bit: "ram_stuck_bit=on" fails Boot with "self-test failed: RAM",
    alert_wired_to_the_charger: "defect_alert_to_charger=on" fails AlertInject with "had fallen before the vote",
    adc_readings_copied_from_the_afe: "defect_no_second_adc=on" fails AdcOffset with "no path of its own",
    a_dead_adc: "adc=dead" fails AdcOffset with "no second measurement path",
    a_limit_that_never_reaches_the_charger: "defect_ilim_stuck=on" fails AdcOffset with "ILIM was 3.00 A",
    no_read_back_of_the_enable: "defect_no_enable_readback=on" fails EnableOverride with "still reads it high",
    safe_state_stuck_high: "pin_safe_state=stuck-high" fails EnableOverride with "SAFE_STATE stayed high",
    a_resistor_that_masks_the_ntc: "defect_ntc_masked=on" fails NtcRemoved with "did not deny charging",
    flipped_enable_polarity: "defect_flipped_enable=on" fails IoSweep with "CHG_EN has the wrong polarity",
    ilim_stuck: "defect_ilim_stuck=on" fails IoSweep with "0.30 A reads back as 3.00 A",
    an_inverted_fault_line: "pin_therm_fault=inverted" fails IoSweep with "THERM_FAULT reads back opposite",
    charger_detect_stuck: "defect_charger_detect_stuck=on" fails BalanceAbort with "went on bleeding",
    a_secondary_threshold_too_low: "secondary_offset_mv=-30" fails SecOverVoltage with "V_trip was",
    a_secondary_threshold_too_high: "secondary_offset_mv=25" fails SecOverVoltage with "V_trip was",
    a_secondary_that_drifts_when_cold: "defect_cold_drift=on" fails SecOverVoltage with "Ramp, cold",
    a_blind_secondary: "secondary_blind=on" fails SecOverVoltage with "Q2",
    a_single_ntc_trips: "defect_single_ntc_trip=on" fails SecThermal with "there is no vote",
    a_secondary_blind_to_heat: "secondary_blind=on" fails SecThermal with "Q2",
    a_small_buffer_capacitor: "defect_small_buffer=on" fails SecEnergy with "t_pulse was",
    a_trip_that_misses_the_charger: "defect_trip_misses_charger=on" fails SecReport with "does not reach the charger",
    a_trip_that_misses_the_mcu: "defect_trip_misses_mcu=on" fails SecReport with "never reached the firmware",
}
