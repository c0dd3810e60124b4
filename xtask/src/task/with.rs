//! `cargo xtask with`: any command on a rig.

use std::env;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::guest;
use crate::job::{Job, Proof};
use crate::process::Run;
use crate::rig::{Rig, validation};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    rig: Rig,
    /// Force the validation layer on; fail if it complains or is never loaded
    #[arg(long)]
    validate: bool,
    #[command(flatten)]
    guest: guest::Options,
    /// The program and its arguments. In the guest: the path of an executable, or a busybox command
    #[arg(last = true, required = true)]
    command: Vec<String>,
}

pub(crate) fn run(args: Args) -> Result<u8> {
    let (program, arguments) = args.command.split_first().context("no command to run")?;
    let (code, layer_log) = if args.rig == Rig::Guest {
        in_guest(program, arguments, &args)?
    } else {
        let mut command = Command::new(program);
        args.rig.set_up()?.apply(command.args(arguments))?;
        if args.validate {
            validation::logged(&mut command, Run::exit_code)?
        } else {
            (command.exit_code()?, String::new())
        }
    };
    if args.validate {
        validation::judge(&layer_log)
            .with_context(|| format!("{program} exited with code {code}"))?;
    }
    Ok(code)
}

fn in_guest(program: &str, arguments: &[String], args: &Args) -> Result<(u8, String)> {
    let path = if program.contains('/') {
        Path::new(program)
            .canonicalize()
            .with_context(|| format!("cannot find {program}"))?
    } else {
        program.into()
    };
    let job = Job {
        label: program.into(),
        program: path,
        arguments: arguments.into(),
        folder: env::current_dir()?,
        validate: args.validate,
        proof: Proof::Nothing,
    };
    let outcome = guest::run(&[job], &args.guest)?
        .pop()
        .context("the guest ran nothing")??;
    Ok((outcome.finished.code, outcome.layer_log))
}
