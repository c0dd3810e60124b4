//! `cargo xtask msrv`: the libraries under the oldest supported Rust.

use anyhow::Result;

use crate::process::Run;
use crate::toolchain::{self, OLDEST};
use crate::workspace;

pub(crate) fn run() -> Result<()> {
    workspace::cargo()
        .env("RUSTC", toolchain::oldest_rustc()?)
        .args(["check", "--all-features", "--target-dir", "target/msrv"])
        .args(workspace::library_arguments())
        .args(["--package", workspace::CLI])
        .run()?;
    println!("the libraries and the command compile with Rust {OLDEST}");
    Ok(())
}
