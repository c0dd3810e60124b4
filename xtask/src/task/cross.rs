//! `cargo xtask cross`: the workspace against the compilers of other platforms. Nothing is run.

use anyhow::Result;

use crate::artifacts::DEMO;
use crate::process::Run;
use crate::task;
use crate::toolchain::Cross;
use crate::workspace::library_arguments;

pub(super) const FUCHSIA_X86_64: &str = "x86_64-unknown-fuchsia";
const TARGETS: [&str; 6] = [
    FUCHSIA_X86_64,
    "aarch64-unknown-fuchsia",
    "aarch64-linux-android",
    "x86_64-unknown-freebsd",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-gnu",
];
const DENY_WARNINGS: [&str; 3] = ["--", "-D", "warnings"];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The targets to check
    #[arg(default_values = TARGETS)]
    targets: Vec<String>,
}

pub(crate) fn run(Args { targets }: Args) -> Result<()> {
    task::test::run_all(
        targets
            .iter()
            .map(|target| (target.as_str(), || check(target))),
    )
}

/// Returns what was checked.
pub(super) fn check(target: &str) -> Result<String> {
    let cross = Cross::for_target(target)?;
    if !target.ends_with("-fuchsia") {
        // Where thread-locals are emulated, this lint fires on initializers that are `const`.
        let misfiring = ["-A", "clippy::missing_const_for_thread_local"];
        cross
            .cargo("clippy", target)?
            .args(DENY_WARNINGS)
            .args(misfiring)
            .run()?;
        return Ok("clippy on the default members".into());
    }
    cross
        .cargo("build", target)?
        .args(library_arguments())
        .arg("--lib")
        .run()?;
    cross
        .cargo("clippy", target)?
        .args(library_arguments())
        .args(["--lib", "--example", DEMO])
        .args(DENY_WARNINGS)
        .run()?;
    Ok("libraries built; clippy on them and the demo".into())
}
