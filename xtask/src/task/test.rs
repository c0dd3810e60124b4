//! `cargo xtask test`: every test on every rig.

use std::cell::OnceCell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;

use crate::artifacts::{self, Executable, Selection};
use crate::process::Run;
use crate::rig::{self, Rig};
use crate::suite::Suite;
use crate::{guest, job, task, workspace};

/// Ends a hung program, with room for a slow and busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(900);

/// A name, and a function that returns what it proved.
type Step = (&'static str, fn(&Build) -> Result<String>);

const STEPS: &[Step] = &[
    ("plain", plain),
    ("swiftshader", |build| on_host(Rig::Swiftshader, build)),
    ("lavapipe22", |build| on_host(Rig::Lavapipe22, build)),
    ("lavapipe25", |build| on_host(Rig::Lavapipe25, build)),
    ("demo", |build| demo(Some(Rig::Swiftshader), &[], build)),
    ("demo-mock", |build| demo(None, &["--mock"], build)),
    ("wgpu", |_| wgpu()),
    ("guest", |build| {
        task::guest::everything(build.executables()?, &guest::Options::default())
    }),
    ("fuchsia", |_| {
        task::cross::check(task::cross::FUCHSIA_X86_64)
    }),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The steps to run [default: all]
    #[arg(value_parser = PossibleValuesParser::new(STEPS.iter().map(|(name, _)| name)))]
    steps: Vec<String>,
}

/// The executables of the default members: built at most once, and the same for every step.
#[derive(Debug, Default)]
struct Build(OnceCell<Result<Vec<Executable>>>);

impl Build {
    fn executables(&self) -> Result<&[Executable]> {
        let built = self
            .0
            .get_or_init(|| artifacts::build_tests(&Selection::default()));
        built
            .as_deref()
            .map_err(|error| anyhow::anyhow!("{error:#}"))
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let build = Build::default();
    let chosen = STEPS
        .iter()
        .filter(|(name, _)| args.steps.is_empty() || args.steps.iter().any(|step| step == name));
    run_all(chosen.map(|(name, step)| (*name, || step(&build))))
}

/// Runs every step, even after one fails, and prints a table of results and times.
pub(super) fn run_all<'a>(
    steps: impl Iterator<Item = (&'a str, impl FnOnce() -> Result<String>)>,
) -> Result<()> {
    let mut rows = Vec::new();
    let mut failed = Vec::new();
    for (name, step) in steps {
        println!("\n=== {name} ===");
        let start = Instant::now();
        let (verdict, detail) = match step() {
            Ok(summary) => ("ok", summary),
            Err(error) => {
                failed.push(name);
                ("FAILED", format!("{error:#}"))
            }
        };
        rows.push((
            name,
            format!("{verdict:<6} {:>4} s  {detail}", start.elapsed().as_secs()),
        ));
    }
    let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    println!();
    for (name, row) in rows {
        println!("{name:<width$}  {row}");
    }
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    Ok(())
}

/// `cargo test`, doctests included, as on a machine with no driver.
fn plain(build: &Build) -> Result<String> {
    build.executables()?;
    without_a_driver(&Selection::default())
}

fn without_a_driver(selection: &Selection) -> Result<String> {
    let finished = rig::hide_drivers(&mut workspace::cargo())
        .args(["test", "--no-fail-fast"])
        .args(selection.cargo_arguments())
        .tee(TIME_LIMIT)?;
    ensure!(
        finished.code == 0,
        "`cargo test` exited with code {}",
        finished.code
    );
    let passed = Some(job::passed_counts(&finished.output).sum::<u64>()).filter(|&count| count > 0);
    Ok(format!("{} tests", passed.context("no test ran")?))
}

fn on_host(rig: Rig, build: &Build) -> Result<String> {
    run_suite(&Suite::whole(rig, build.executables()?)?, Some(rig))
}

fn demo(rig: Option<Rig>, arguments: &[&str], build: &Build) -> Result<String> {
    let mut suite = Suite::default();
    suite.add_demo(build.executables()?, arguments);
    run_suite(&suite, rig)
}

/// The wgpu crate, which no other step builds: its tests and its example, under the layer.
fn wgpu() -> Result<String> {
    let selection = Selection {
        packages: vec![workspace::WGPU.into()],
        ..Selection::default()
    };
    let executables = artifacts::build_tests(&selection)?;
    let plain = without_a_driver(&selection)?;

    let mut suite = Suite::default();
    suite.add_ignored_tests(Rig::Swiftshader, &executables, "")?;
    ensure!(!suite.jobs.is_empty(), "no test needs SwiftShader");
    suite.add_example(&executables, "exchange", &[], job::Proof::Frames);
    suite.jobs.iter_mut().for_each(|job| job.validate = true);
    let on_rig = run_suite(&suite, Some(Rig::Swiftshader))?;
    Ok(format!("{plain} with no driver; {on_rig} on SwiftShader"))
}

fn run_suite(suite: &Suite, rig: Option<Rig>) -> Result<String> {
    let vulkan = rig.map(Rig::set_up).transpose()?;
    suite.judge(
        suite
            .jobs
            .iter()
            .map(|job| job.run(vulkan.as_ref(), TIME_LIMIT))
            .collect(),
    )
}
