//! Every code and bit number, with the key that JSON and the command line give it.

use crate::manual::vocabulary;

#[test]
fn no_code_changes_its_key() {
    let today = vocabulary();
    for line in include_str!("codes.txt").lines() {
        let (name, frozen) = line.split_once(": ").unwrap();
        let choices = today.get(name).unwrap_or_else(|| panic!("{name} is gone")).choices;
        let choices: Vec<_> =
            choices.iter().map(|choice| format!("{} {}", choice.code, choice.key)).collect();
        for choice in frozen.split(", ") {
            assert!(choices.iter().any(|today| today == choice), "{name} has lost `{choice}`: {choices:?}");
        }
    }
}
