//! Recording in the app, and opening recordings and bundles.

use crate::driver::Driver;
use crate::support::Sandbox;
use cellwarden::gui::Start;
use egui::Key;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        std::fs::read(&self.0).map_err(|error| error.to_string())
    }
}

fn drop_on(app: &mut Driver, path: &Path) {
    app.harness.input_mut().dropped_files.push(Arc::new(Dropped(path.into())));
}

#[test]
fn a_recording_replays_in_the_same_pages_and_says_what_it_skipped() {
    let mut app = Driver::demo("healthy");
    let path = app.dir().join("night.log");
    app.click("Record").choose_path(&path).wait_for("Stop recording");
    app.until("a few cycles in the file", |_| (path.metadata().ok()?.len() > 20_000).then_some(()));
    app.set("adc_offset_pct=3").wait_for("Level 1 · Limit");
    let recorded = path.metadata().unwrap().len();
    app.until("the warning in the file", |_| (path.metadata().ok()?.len() > recorded + 12_000).then_some(()));
    app.click("Disconnect").wait_for("Recorded ");
    std::fs::File::options().append(true).open(&path).unwrap().write_all(b"(17 cut off").unwrap();

    drop_on(&mut app, &path);
    app.wait_for("REPLAY")
        .wait_for("Skipped 1 line")
        .wait_for("Level 1 · Limit")
        .wait_for("profile “Standard”");
    app.control("Playhead").unwrap().focus();
    app.harness.run_steps(2);
    app.harness.key_press(Key::Home);
    app.wait_for("No fault").click("Next event").wait_for("Level 1 · Limit");
    app.harness.key_press(Key::Home);
    app.wait_for("No fault").click("10×").click("Play").wait_for("Level 1 · Limit");

    app.go_to("Profile").type_into("T1, slow down", "43");
    assert!(app.why_disabled("Review and write…").unwrap().starts_with("This is a file"));
}

#[test]
fn a_bundle_opens_with_no_board() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("returned.zip");
    sandbox.run(&["rma", "export", "-c", "sim:sec-trip-fuse", "-o", path.to_str().unwrap()]).ok();
    let mut app = Driver::new(Start::Open(path));
    assert_eq!(app.wait_for("REPLAY · SIMULATED").page(), "Service");
    app.go_to("Overview").wait_for("Charging is locked").go_to("Events").wait_for("Black box");
    assert!(app.control("Record").is_none() && !app.sees("Simulator"));
}

#[test]
fn a_wrong_file_is_refused_and_the_board_stays() {
    let mut app = Driver::demo("healthy");
    let path = app.dir().join("other.log");
    std::fs::write(&path, "(1.000000) can0 123#0102\n").unwrap();
    drop_on(&mut app, &path);
    app.wait_for("other.log").wait_for("up to date");
    app.go_to("Connect")
        .click("Open a file…")
        .choose_path(&path.with_extension("asc"))
        .wait_for("There is no such file");
}
