//! Awaits the end of GPU work under tokio. A sync file is readable once its work is done, so any
//! event loop can wait for one, and vkshare needs no runtime of its own.

#[cfg(target_os = "linux")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use std::time::Duration;

    use tokio::io::{Interest, unix::AsyncFd};
    use vkshare::fd::{SyncFile, SyncStatus};
    use vkshare::{HandleType, ObjectKind, Selector, Submission};

    // SAFETY: no opaque handle is exported.
    let (device, queue) = unsafe { vkshare::open(&Selector::new().sharing(ObjectKind::Fence)) }?;
    let mut done = device.fence().exportable_as(HandleType::SyncFd).build()?;
    queue.submit(Submission::new().fence(&mut done))?;

    // A driver may give no file at all for work that has finished already.
    let Some(file) = SyncFile::from_shared(done.export()?)? else {
        println!("the work had finished by the time of the export");
        return Ok(());
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let status = runtime.block_on(async {
        // SAFETY: a `SyncFile` owns its descriptor, and never changes it.
        let file = unsafe { AsyncFd::register_with_interest(file, Interest::READABLE) }?;
        let _ready = tokio::time::timeout(Duration::from_secs(60), file.readable()).await??;
        Ok::<_, Box<dyn std::error::Error>>(file.get_ref().status()?)
    })?;
    if status != SyncStatus::Signaled {
        return Err(format!("the work ended as {status:?}").into());
    }
    println!("awaited the work's sync file");
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn main() {
    panic!("sync files need Linux");
}
