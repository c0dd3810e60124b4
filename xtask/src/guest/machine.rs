//! One boot of the emulated machine.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};

use super::cpio::Archive;
use super::init;
use super::parts::Parts;
use super::transcript::{self, Event, Transcript};
use crate::debian::libraries;
use crate::job::{Job, Outcome};
use crate::process::{self, Run};
use crate::rig::Vulkan;
use crate::store;

const MACHINE: &str = "-accel tcg -cpu max -smp 2 -m 2G -nodefaults -no-user-config -display none -nic none -no-reboot";
const KERNEL_ARGUMENTS: &str =
    "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check cryptomgr.notests";

pub(super) fn boot(
    parts: &Parts,
    vulkan: &Vulkan,
    jobs: &[Job],
    limit: Duration,
) -> Result<Vec<Result<Outcome>>> {
    let shares = shares(vulkan, jobs);
    let mut archive = root_file_system(parts, vulkan, jobs, &shares)?;
    archive.file(
        Path::new("/init"),
        init::script(&shares, vulkan, jobs, limit)?.as_bytes(),
    );
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("initramfs"), archive.finish())?;

    let mut qemu = parts.qemu();
    qemu.current_dir(folder.path()).args(MACHINE.split(' '));
    qemu.args(["-initrd", "initramfs", "-append", KERNEL_ARGUMENTS]);
    qemu.args([
        "-serial",
        "file:console",
        "-serial",
        "stdio",
        "-serial",
        "file:layer",
    ]);
    for (index, share) in shares.iter().enumerate() {
        let (path, tag) = (
            share.to_string_lossy().replace(',', ",,"),
            init::share_tag(index),
        );
        let options = "security_model=none,readonly=on,multidevs=remap";
        qemu.arg("-virtfs")
            .arg(format!("local,path={path},mount_tag={tag},{options}"));
    }

    eprintln!("xtask: booting the guest");
    let mut transcript = Transcript::default();
    let ended = qemu.watch(limit, |line| match transcript.feed(line) {
        Event::Started { job } => jobs.get(job).into_iter().for_each(Job::announce),
        Event::Printed(text) => process::echo(text),
    });

    let read = |name| {
        String::from_utf8_lossy(&fs::read(folder.path().join(name)).unwrap_or_default())
            .into_owned()
    };
    if let Some(unfinished) = jobs.get(transcript.finished.len()) {
        eprintln!("xtask: the guest's console:\n{}", read("console"));
        let cause = ended.map_or_else(
            |error| error,
            |code| anyhow!("the emulator exited with code {code}"),
        );
        return Err(cause.context(format!(
            "the guest stopped before {} had finished",
            unfinished.label
        )));
    }
    ended?;
    let log = read("layer");
    let mut logs = transcript::layer_logs(&log);
    let outcome = |finished| {
        Ok(Outcome {
            finished,
            layer_log: logs.next().context("the layer's log is cut short")?.into(),
        })
    };
    Ok(transcript.finished.into_iter().map(outcome).collect())
}

/// What the guest sees of the host, read-only and at the same paths: the driver, and cargo's
/// output folder, since tests start the examples and programs beside them.
fn shares(vulkan: &Vulkan, jobs: &[Job]) -> Vec<PathBuf> {
    let is_cargo_output = |folder: &&Path| folder.join(".cargo-lock").exists();
    let outputs = jobs
        .iter()
        .filter_map(|job| job.program.ancestors().find(is_cargo_output));
    let shares: BTreeSet<_> = outputs.chain(vulkan.folders()).collect();
    shares.into_iter().map(Path::to_owned).collect()
}

/// Busybox, the modules, and copies of whatever the jobs need that no share holds, such as libc.
fn root_file_system(
    parts: &Parts,
    vulkan: &Vulkan,
    jobs: &[Job],
    shares: &[PathBuf],
) -> Result<Archive> {
    let read =
        |path: &Path| fs::read(path).with_context(|| format!("cannot read {}", path.display()));
    let mut archive = Archive::default();
    archive.file(Path::new("/bin/busybox"), &read(&parts.busybox())?);
    for module in parts.modules()? {
        archive.file(
            &Path::new("/modules").join(module.file_name().unwrap_or_default()),
            &read(&module)?,
        );
    }
    for folder in ["/dev", "/proc", "/sys"].map(Path::new) {
        archive.folder(folder);
    }
    for folder in shares.iter().chain(jobs.iter().map(|job| &job.folder)) {
        archive.folder(folder);
    }
    // Cargo's scratch folder for tests, `CARGO_TARGET_TMPDIR`, lies beside its output.
    for output in shares
        .iter()
        .filter(|share| !vulkan.folders().contains(&share.as_path()))
    {
        archive.folder(&output.with_file_name("tmp"));
    }

    let mut binaries: Vec<_> = jobs
        .iter()
        .map(|job| job.program.clone())
        .filter(|path| path.is_absolute())
        .collect();
    for folder in vulkan.folders() {
        binaries.extend(
            store::files_below(folder)?
                .into_iter()
                .filter(|file| file.extension() == Some("so".as_ref())),
        );
    }
    let mut files = BTreeSet::new();
    for binary in binaries {
        files.extend(libraries::needed(&binary, &vulkan.library_folders())?);
        files.insert(binary);
    }
    for file in files
        .iter()
        .filter(|file| !shares.iter().any(|share| file.starts_with(share)))
    {
        archive.file(file, &read(file)?);
    }
    Ok(archive)
}
