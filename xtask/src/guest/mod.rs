//! The guest rig: a kernel that can make sync files and dma-bufs.

mod cpio;
mod init;
mod machine;
mod native;
mod parts;
mod transcript;

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::job::{Job, Outcome};
use crate::rig::Rig;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Stop the guest after this many seconds
    #[arg(long, value_name = "SECONDS", default_value_t = Self::default().time_limit)]
    time_limit: u32,
    /// Boot the guest even if this machine's own kernel would do
    #[arg(long)]
    emulate: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            time_limit: 900,
            emulate: false,
        }
    }
}

/// Fetches the emulator and the kernel, unless this machine needs neither.
pub(crate) fn set_up() -> Result<()> {
    if !native::kernel_suffices() {
        parts::Parts::set_up()?;
    }
    Ok(())
}

/// Runs the jobs in one boot, or directly where the kernel suffices. Returns an outcome for each.
pub(crate) fn run(jobs: &[Job], options: &Options) -> Result<Vec<Result<Outcome>>> {
    if jobs.is_empty() {
        return Ok(Vec::new());
    }
    let vulkan = Rig::Guest.set_up()?;
    let limit = Duration::from_secs(options.time_limit.into());
    if options.emulate || !native::kernel_suffices() {
        return machine::boot(&parts::Parts::set_up()?, &vulkan, jobs, limit);
    }
    eprintln!("xtask: this kernel has udmabuf, dma-heap and vgem: running without an emulator");
    let start = Instant::now();
    Ok(jobs
        .iter()
        .map(|job| job.run(Some(&vulkan), limit.saturating_sub(start.elapsed())))
        .collect())
}
