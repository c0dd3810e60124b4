//! `cargo xtask lint`: formatting, clippy and rustdoc, with warnings denied.

use anyhow::Result;

use crate::process::Run;
use crate::workspace::cargo;

pub(crate) fn run() -> Result<()> {
    cargo().args(["fmt", "--all", "--check"]).run()?;
    cargo()
        .args([
            "clippy",
            "--workspace",
            "--all-targets",
            "--all-features",
            "--",
            "-D",
            "warnings",
        ])
        .run()?;
    cargo()
        .args(["doc", "--workspace", "--no-deps", "--all-features"])
        .env("RUSTDOCFLAGS", "-D warnings")
        .run()
}
