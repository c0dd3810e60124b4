//! `cargo xtask rig`: sets rigs up ahead of their use.

use anyhow::Result;
use clap::ValueEnum;

use crate::rig::Rig;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The rigs to set up [default: all]
    rigs: Vec<Rig>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let rigs = if args.rigs.is_empty() {
        Rig::value_variants()
    } else {
        &args.rigs
    };
    for rig in rigs {
        rig.set_up()?;
        if *rig == Rig::Guest {
            crate::guest::set_up()?;
        }
        println!("{} is ready", rig.name());
    }
    Ok(())
}
