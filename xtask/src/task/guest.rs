//! `cargo xtask guest`: the tests that need sync files and dma-bufs.

use anyhow::Result;

use crate::artifacts::{self, Executable, Selection};
use crate::guest;
use crate::job::Proof;
use crate::rig::Rig;
use crate::suite::{CONFORMANCE, Suite};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Only the tests with this in their name
    filter: Option<String>,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    guest: guest::Options,
}

pub(crate) fn run(
    Args {
        filter,
        selection,
        guest,
    }: Args,
) -> Result<()> {
    let executables = artifacts::build_tests(&selection)?;
    let summary = if filter.is_none() && selection.cargo_arguments().is_empty() {
        everything(&executables, &guest)?
    } else {
        let mut suite = Suite::default();
        suite.add_ignored_tests(
            Rig::Guest,
            &executables,
            filter.as_deref().unwrap_or_default(),
        )?;
        if filter.is_none() || selection.tests.iter().any(|name| name == CONFORMANCE) {
            suite.add_conformance(&executables, filter.as_deref());
        }
        suite.judge(guest::run(&suite.jobs, &guest)?)?
    };
    println!("guest: ok, {summary}");
    Ok(())
}

pub(super) fn everything(executables: &[Executable], options: &guest::Options) -> Result<String> {
    let mut suite = Suite::whole(Rig::Guest, executables)?;
    // Linear tiling, because this driver misleads the layer about images that have a modifier.
    suite.add_demo(
        executables,
        &["--memory", "dma-buf", "--semaphore", "sync-fd", "--linear"],
    );
    suite.add_example(executables, "await_sync_file", &[], Proof::Nothing);
    suite.judge(guest::run(&suite.jobs, options)?)
}
