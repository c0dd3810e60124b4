//! `cargo xtask msrv`: the libraries under the oldest supported Rust.

use anyhow::Result;

use crate::process::Run;
use crate::toolchain::{self, OLDEST};
use crate::workspace;

pub(crate) fn run() -> Result<()> {
    workspace::cargo()
        .env("RUSTC", toolchain::oldest_rustc()?)
        .args([
            "check",
            "--lib",
            "--all-features",
            "--target-dir",
            "target/msrv",
        ])
        .args(workspace::library_arguments())
        .run()?;
    println!("the libraries compile with Rust {OLDEST}");
    Ok(())
}
