//! The command, as a user runs it.

#![cfg(target_os = "linux")]

use std::process::{Command, Output};

use serde_json::Value;

fn vkshare(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vkshare"));
    command.args(arguments);
    command
}

fn json_of(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}

/// The object and handle type of each row with this result.
fn rows_that(result: &str, report: &Value) -> Vec<String> {
    let rows = report["results"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|row| row["result"] == result);
    rows.map(|row| {
        format!(
            "{} {}",
            row["object"].as_str().unwrap(),
            row["handle_type"].as_str().unwrap()
        )
    })
    .collect()
}

#[track_caller]
fn assert_passes(expected: &[&str]) {
    let output = vkshare(&["check", "--json"]).output().unwrap();
    let (passed, report) = (rows_that("passed", &json_of(&output)), json_of(&output));
    assert!(output.status.success(), "{report:#}");
    assert!(
        expected.iter().all(|row| passed.iter().any(|it| it == row)),
        "{report:#}"
    );
}

#[test]
fn with_no_loader_or_driver_it_says_what_to_install() {
    for name in ["probe", "check"] {
        let hidden =
            ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].map(|variable| (variable, "/nonexistent"));
        let output = vkshare(&[name, "--json"]).envs(hidden).output().unwrap();
        assert_eq!(
            (output.status.code(), &output.stdout[..]),
            (Some(1), &[][..])
        );
        assert!(
            String::from_utf8_lossy(&output.stderr).contains("Install "),
            "{output:?}"
        );
    }
}

#[test]
fn a_wrong_argument_is_a_usage_error() {
    for arguments in [
        &[][..],
        &["check", "--time-limit", "-1"],
        &["check", "--time-limit=nan"],
    ] {
        assert_eq!(vkshare(arguments).output().unwrap().status.code(), Some(2));
    }
}

mod swiftshader {
    use super::*;

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn probe_lists_the_device() {
        let report = json_of(&vkshare(&["probe", "--json"]).output().unwrap());
        let device = &report["devices"][0];
        assert!(device["name"].as_str().unwrap().contains("SwiftShader"));
        assert_eq!(report["sharing"].as_array().unwrap().len(), 3);
        let text = String::from_utf8(vkshare(&["probe"]).output().unwrap().stdout).unwrap();
        assert!(
            text.contains(device["driver_uuid"].as_str().unwrap()),
            "{text}"
        );
        assert!(
            text.contains("binary semaphore  opaque-fd    yes     yes     no"),
            "{text}"
        );
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn check_passes_and_fails_a_row_that_takes_too_long() {
        let all = [
            "binary-semaphore opaque-fd",
            "buffer opaque-fd",
            "image opaque-fd",
        ];
        assert_passes(&all);
        let output = vkshare(&["check", "--json", "--time-limit", "0"])
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_eq!(rows_that("failed", &json_of(&output)), all);
    }
}

mod lavapipe {
    #[test]
    #[ignore = "needs lavapipe: cargo xtask test"]
    fn check_passes() {
        super::assert_passes(&["buffer opaque-fd", "image opaque-fd"]);
    }
}

mod guest {
    #[test]
    #[ignore = "needs the guest: cargo xtask guest"]
    fn check_passes() {
        super::assert_passes(&[
            "binary-semaphore sync-fd",
            "fence sync-fd",
            "buffer dma-buf",
            "image dma-buf",
        ]);
    }
}
