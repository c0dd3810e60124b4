//! Forcing the validation layer on a program that knows nothing of it, and judging its log.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::thread;

use anyhow::{Result, anyhow, ensure};

use super::drivers::LAYER_NAME;
use crate::process::{self, Run};

const END_OF_LOG: &str = "xtask: end of the layer's log\n";

/// The variables that turn the layer on, in child processes too, and send its messages to `log`.
pub(crate) fn variables(log: &Path) -> [(&'static str, OsString); 4] {
    [
        ("VK_INSTANCE_LAYERS", LAYER_NAME.into()),
        (
            "VK_KHRONOS_VALIDATION_DEBUG_ACTION",
            "VK_DBG_LAYER_ACTION_LOG_MSG".into(),
        ),
        // At the level `info` the layer announces itself, which is the proof that it was loaded.
        (
            "VK_KHRONOS_VALIDATION_REPORT_FLAGS",
            "error,warn,perf,info".into(),
        ),
        ("VK_KHRONOS_VALIDATION_LOG_FILENAME", log.into()),
    ]
}

/// Calls `run` on `command` with the layer on, and returns the layer's log too.
pub(crate) fn logged<T>(
    command: &mut Command,
    run: impl FnOnce(&mut Command) -> Result<T>,
) -> Result<(T, String)> {
    // Each process truncates the log as it opens it. A named pipe loses nothing by that.
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("validation");
    Command::new("mkfifo").arg(&path).read()?;
    let mut pipe = File::options().read(true).write(true).open(&path)?;
    let lines = process::lines(pipe.try_clone()?);
    let reader = thread::spawn(|| lines.take_while(|line| line != END_OF_LOG).collect());

    let result = run(command.envs(variables(&path)));
    pipe.write_all(format!("\n{END_OF_LOG}").as_bytes())?;
    let log = reader
        .join()
        .map_err(|_| anyhow!("cannot read the layer's log"))?;
    Ok((result?, log))
}

/// Fails if the layer complained, or never ran.
pub(crate) fn judge(log: &str) -> Result<()> {
    const COMPLAINTS: [&str; 3] = [
        "Validation Error",
        "Validation Warning",
        "Validation Performance Warning",
    ];
    let first = COMPLAINTS
        .iter()
        .filter_map(|complaint| log.find(complaint))
        .min();
    if let Some(first) = first {
        let count: usize = COMPLAINTS
            .iter()
            .map(|complaint| log.matches(complaint).count())
            .sum();
        eprintln!("{}", log[first..].trim_end());
        return Err(anyhow!("the validation layer reported {count} problem(s)"));
    }
    ensure!(
        log.contains("Validation Information"),
        "the validation layer was never loaded"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOADED: &str =
        "Validation Information: [ CURRENT-VALIDATION-ENABLED ]\nvkCreateInstance(): on\n\n";

    #[test]
    fn a_loaded_and_silent_layer_passes() {
        judge(LOADED).unwrap();
    }

    #[test]
    fn a_layer_that_never_ran_fails() {
        assert!(
            judge("\n")
                .unwrap_err()
                .to_string()
                .contains("never loaded")
        );
    }

    #[test]
    fn every_kind_of_complaint_fails() {
        for kind in ["Error", "Warning", "Performance Warning"] {
            let error =
                judge(&format!("{LOADED}Validation {kind}: [ VUID-x ]\n{LOADED}")).unwrap_err();
            assert!(error.to_string().contains("1 problem"), "{kind}: {error}");
        }
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_second_process_does_not_erase_the_log_of_the_first() {
        let script =
            "for word in one two; do echo $word > $VK_KHRONOS_VALIDATION_LOG_FILENAME; done";
        let ((), log) = logged(Command::new("sh").args(["-c", script]), Run::run).unwrap();
        assert_eq!(log.trim_end(), "one\ntwo");
    }
}
