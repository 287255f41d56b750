//! Credentials and signed commands. The signatures were made with Python's `cryptography`.

use super::parts::*;
use super::{SERIAL_HASH, Sample, is, list, opaque};
use crate::support::{Bench, Holder, hex};
use firmware_proto::auth::{Credential, DEMO_AUTHORITY, Role};
use firmware_proto::command::*;
use firmware_proto::profile::{Field, Rule, Violation};
use firmware_proto::state::Mode;
use firmware_proto::wire::text;

fn credential() -> Sample<Credential> {
    sample!(Credential {
        version: is(1, "01"),
        name: is(text("Bench 2"), "07 42 65 6E 63 68 20 32"),
        role: is(Role::Factory, "03"),
        generation: is(2, "02 00 00 00"),
        public_key: opaque(
            "21 52 F8 D1 9B 79 1D 24 45 32 42 E1 5F 2E AB 6C \
             B7 CF FA 7B 6A 5E D3 00 97 96 0E 06 98 81 DB 12"
        ),
        signature: opaque(
            "49 B7 D2 35 66 53 7A 8F 88 FB DB 20 38 44 FA F3 \
             95 00 89 36 4A 3D 95 DE 8D 2B 7A 09 21 BF 30 BA \
             3F FC 0A A8 98 20 90 08 98 2D B7 FC 40 B1 4F C4 \
             25 94 75 A0 6F A3 94 EA 12 E0 FE 38 C0 6B F2 0B"
        ),
    })
}

#[test]
fn a_credential_is_signed_by_its_authority() {
    assert_eq!(Holder::new(Role::Factory).credential, credential().value);
    assert!(credential().value.is_from(&DEMO_AUTHORITY));
}

/// Signing gives the frozen request, and a board that gets those bytes runs the command.
fn check(routine: &str, command: Command, arguments: &[u8], signature: &str) {
    let (start, unix_ms) = (hex("31 01"), hex("00 50 5C 18 A3 01 00 00"));
    let head = [start, hex(routine), hex(signature), credential().bytes, challenge().bytes, unix_ms];
    let request = [&head.concat(), arguments].concat();
    assert_eq!(Holder::new(Role::Factory).sign(&command, challenge().value), request);

    let mut bench = Bench::new();
    bench.challenge();
    assert_eq!(bench.submit(&request).refusal, Refusal::None);
    assert_eq!(bench.board.executed, [(command, signer().value)]);
}

#[test]
fn write_profile() {
    let arguments = sample!(WriteProfile {
        layout: is(1, "01"),
        replaces: opaque("A1 A2 A3 A4 A5 A6 A7 A8"),
        profile: profile(),
    });
    let signature = "A3A40248E3BD5076CFF849C78289955204DCBABDCB84F5921EDFF8D77760B7E8 \
                     B7B76C9AE5527DB4AC4CFF271D9BB73894D63D5CAF1432BB1071B31A73615101";
    check("03 01", Command::WriteProfile(arguments.value), &arguments.bytes, signature);
}

#[test]
fn rollback_profile() {
    let arguments = sample!(RollbackProfile { replaces: profile_hash() });
    let signature = "3A38BDFDFA1F878458F35CFCAFFD99E9A9C3657A94D806A4FA0E398C7FAC69B3 \
                     BA5ABEC0FF5A06CEFA5BC476B37BBC67586C98DFB411E17FE14F3E7EA911FC08";
    check("03 02", Command::RollbackProfile(arguments.value), &arguments.bytes, signature);
}

#[test]
fn clear_lock() {
    let arguments = sample!(ClearLock {
        lock_seq: is(258, "02 01 00 00"),
        by: is(Clearer::Host, "01"),
        reason: is(
            text("Charger replaced"),
            "10 43 68 61 72 67 65 72 20 72 65 70 6C 61 63 65 \
             64"
        ),
    });
    let signature = "95C332DC674E76C22F27B4340FB076332C432DF2C3ECE5369B9884C08BDB61EA \
                     5EA7819400C3590B44391FF79535F3D74CD6467D24126ADB33ED91212D314D0A";
    check("03 03", Command::ClearLock(arguments.value), &arguments.bytes, signature);
}

#[test]
fn set_lock() {
    let arguments = sample!(SetLock {
        reason: is(text("Over 60 °C"), "0B 4F 76 65 72 20 36 30 20 C2 B0 43"),
        factory_only: is(true, "01")
    });
    let signature = "00A80D70308F09395D5D993900B3903C2BA9665AF3E67F03F84A1C9CABB0302C \
                     8358EB51BD9CDBADE4A0C18EDA5AB2BCEE1272A8C9844E747C989011B6816A01";
    check("03 04", Command::SetLock(arguments.value), &arguments.bytes, signature);
}

#[test]
fn self_test() {
    let signature = "8B6FB0CA74131953622268E4BADD531B89B7997117EA9C4280F1CD2D5E404DB9 \
                     A32D46C1B2F2015A7C32FE5D3B8C31440080EADFEB54878196C812C3C2DDC703";
    check("03 05", Command::SelfTest, &[], signature);
}

#[test]
fn set_mode() {
    let arguments = sample!(SetMode { mode: is(Mode::Shipping, "02") });
    let signature = "C02D84AEB4EBEF4CFDC0728C4E7420AC8F3B77B64213518544804A59703129D1 \
                     E86D83967C599792E606F54F782565A3B0C08DA906DED8D5AD9A2413E7E06403";
    check("03 06", Command::SetMode(arguments.value), &arguments.bytes, signature);
}

#[test]
fn pin_sweep() {
    let signature = "8F6E22A3300E28DFB8BB855488437FFF9C001A987CD527146CAA5DA733F68988 \
                     0DB5935084CFFC841BE9E0EBCAD2231400405FE8515BA121B6AF91AEBD002805";
    check("03 07", Command::PinSweep, &[], signature);
}

#[test]
fn factory_reset() {
    let arguments = sample!(FactoryReset {
        lock_seq: is(None, "FF FF FF FF"),
        reason: is(text("Rework"), "06 52 65 77 6F 72 6B"),
    });
    let signature = "CDEE4CB6ED498A3EF991599105E0A8E3B777738961A2A130A71B5CE76BC4768E \
                     A7D6C41F3C9F69D87E671F10D079604188E827F4AC650398DD6CA76AE79F0E05";
    check("03 08", Command::FactoryReset(arguments.value), &arguments.bytes, signature);
}

#[test]
fn set_authority() {
    let arguments = sample!(SetAuthority {
        authority: opaque(
            "31 DE BE 55 D3 7C 72 27 68 B1 37 13 1C AA 60 87 \
             08 0B 2E 0B 60 B9 4B D7 85 D1 45 75 CF A4 98 BC"
        ),
    });
    let signature = "9F4429E5112C05DF54447A247DF3D9E5D5CD08BAB90DCF433C38FD7E87DC130D \
                     1B19DB4979A6A4B0AD3CF84FD38E9EDFAF4CEF271178794D25E70D798F89DA05";
    check("03 09", Command::SetAuthority(arguments.value), &arguments.bytes, signature);
}

#[test]
fn revoke() {
    let arguments = sample!(Revoke { min_generation: is(2, "02 00 00 00") });
    let signature = "C4204FA1BED9DA9C8D7012515C6C22C6A7212CC0887C10BE8813515C1B37A669 \
                     77BF4DE44308FE502142E45FC129FB022E51219C09D0FB1A4261DDB8D18A050A";
    check("03 0A", Command::Revoke(arguments.value), &arguments.bytes, signature);
}

#[test]
fn set_node() {
    let arguments = sample!(SetNode { node: is(32, "20") });
    let signature = "0C3EF2CB04306B3DBCE60F473A950AC06CB6C7FD8676447B82B7D44610BF9D7F \
                     E831D79248290255F485D69A513FDCAD0522CE5D6C7DF9366D301DFF1DE3CA0E";
    check("03 0B", Command::SetNode(arguments.value), &arguments.bytes, signature);
}

fn violation() -> Sample<Violation> {
    sample!(Violation {
        field: is(Field::T1C, "14"),
        rule: is(Rule::T1BelowT2, "0D"),
        value: is(60, "3C 00 00 00"),
        limit: is(51, "33 00 00 00"),
    })
}

fn outcome() -> Sample<Outcome> {
    sample!(Outcome {
        receipt: receipt(),
        unmet: list("01", [condition()]),
        violations: list("01", [violation()]),
    })
}

#[test]
fn the_replies_that_give_a_challenge_and_an_outcome() {
    let mut bench = Bench::new();
    let (head, crc) = (hex("71 01 02 01"), hex("2E 9A E4 CC"));
    assert_eq!(bench.ask(&hex("31 01 02 01")), [head, crc, hex(SERIAL_HASH), challenge().bytes].concat());

    bench.board.outcome = Some(outcome().value);
    let request = Holder::new(Role::Service).sign(&Command::SelfTest, challenge().value);
    let (head, crc) = (hex("71 01 03 05"), hex("4F F7 3A 82"));
    assert_eq!(bench.ask(&request), [head, crc, hex(SERIAL_HASH), outcome().bytes].concat());
}
