//! A Zircon kernel in which every handle is whatever it is asked to be.

use std::cell::Cell;

use vkshare::zircon::kernel::{
    HandleInfo, Kernel, ObjectType, RawHandle, Rights, Signals, Status, Time, VmoFlags, VmoInfo,
};

thread_local! {
    static QUERIES: Cell<u64> = const { Cell::new(0) };
}

/// The kernel for the Zircon backend on the [idle](super) driver. It answers the questions of an
/// import and counts them, and fails every other system call.
#[derive(Clone, Copy, Debug)]
pub struct IdleKernel;

impl IdleKernel {
    /// The system calls that this thread has made.
    pub fn calls() -> u64 {
        QUERIES.get()
    }
}

fn count<T>(answer: T) -> T {
    QUERIES.set(QUERIES.get() + 1);
    answer
}

fn refuse<T>() -> Result<T, Status> {
    count(Err(Status::NOT_SUPPORTED))
}

// SAFETY: the idle driver never looks at a handle, so no answer can mislead it.
unsafe impl Kernel for IdleKernel {
    type Handle = RawHandle;

    #[inline]
    fn as_raw(&self, handle: &RawHandle) -> RawHandle {
        *handle
    }

    #[inline]
    fn release(&self, handle: RawHandle) -> RawHandle {
        handle
    }

    #[inline]
    unsafe fn adopt(&self, raw: RawHandle) -> RawHandle {
        raw
    }

    fn is_open(&self, _: RawHandle) -> bool {
        count(true)
    }

    fn handle_info(&self, _: &RawHandle) -> Result<HandleInfo, Status> {
        count(Ok(HandleInfo::new(ObjectType::EVENT, Rights::EVENT)))
    }

    fn vmo_info(&self, _: &RawHandle) -> Result<VmoInfo, Status> {
        count(Ok(VmoInfo::new(1 << 20, VmoFlags::NONE, Rights::EVENT)))
    }

    fn duplicate(&self, _: &RawHandle, _: Rights) -> Result<RawHandle, Status> {
        refuse()
    }

    fn event_create(&self) -> Result<RawHandle, Status> {
        refuse()
    }

    fn signal(&self, _: &RawHandle, _: Signals, _: Signals) -> Result<(), Status> {
        refuse()
    }

    fn wait(&self, _: &RawHandle, _: Signals, _: Time) -> Result<Signals, Status> {
        refuse()
    }

    fn now(&self) -> Time {
        count(Time::from_nanos(0))
    }

    fn channel_create(&self) -> Result<(RawHandle, RawHandle), Status> {
        refuse()
    }

    fn channel_write(
        &self,
        _: &RawHandle,
        _: &[u8],
        _: impl IntoIterator<Item = RawHandle>,
    ) -> Result<(), Status> {
        refuse()
    }

    fn channel_read(
        &self,
        _: &RawHandle,
        _: &mut [u8],
        _: &mut impl Extend<RawHandle>,
    ) -> Result<usize, Status> {
        refuse()
    }
}
