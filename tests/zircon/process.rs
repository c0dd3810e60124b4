//! Child processes. The stand-in kernel starts none, so these tests add a pretended one to it.

use std::io;
use std::process::Command;
use std::sync::{Arc, Mutex};

use vkshare_core::{Backend, Channel, Error, Exit, Message, Rule};
use vkshare_mock::{Handle, StandInKernel};
use vkshare_zircon::Zircon;
use vkshare_zircon::kernel::{
    HandleInfo, Kernel, RawHandle, Rights, Signals, Status, Time, VmoInfo,
};

use crate::{LONG, Rig, SHORT, on_fuchsia, status_of};

/// `ZX_TASK_RETCODE_SYSCALL_KILL`.
const KILLED: i64 = -1024;

/// A kernel whose child is an event that is signaled when it ends, and shares this handle table.
#[derive(Clone, Debug)]
struct WithChild {
    kernel: StandInKernel,
    startup: Arc<Mutex<Option<Handle>>>,
}

fn with_child(rig: &Rig, startup: Option<Handle>) -> Zircon<WithChild> {
    let (kernel, startup) = (rig.zircon.kernel().clone(), Arc::new(Mutex::new(startup)));
    Zircon::new(WithChild { kernel, startup })
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> $result {
            self.kernel.$name($($argument),*)
        }
    )*};
}

// SAFETY: every handle is the stand-in kernel's.
unsafe impl Kernel for WithChild {
    type Handle = Handle;

    forward! {
        as_raw(handle: &Handle) -> RawHandle;
        release(handle: Handle) -> RawHandle;
        is_open(raw: RawHandle) -> bool;
        handle_info(handle: &Handle) -> Result<HandleInfo, Status>;
        vmo_info(vmo: &Handle) -> Result<VmoInfo, Status>;
        duplicate(handle: &Handle, rights: Rights) -> Result<Handle, Status>;
        event_create() -> Result<Handle, Status>;
        signal(handle: &Handle, clear: Signals, set: Signals) -> Result<(), Status>;
        wait(handle: &Handle, signals: Signals, deadline: Time) -> Result<Signals, Status>;
        now() -> Time;
        channel_create() -> Result<(Handle, Handle), Status>;
        channel_write(end: &Handle, bytes: &[u8], handles: impl IntoIterator<Item = Handle>)
            -> Result<(), Status>;
        channel_read(end: &Handle, bytes: &mut [u8], handles: &mut impl Extend<Handle>)
            -> Result<usize, Status>;
    }

    unsafe fn adopt(&self, raw: RawHandle) -> Handle {
        // SAFETY: the caller's promise.
        unsafe { self.kernel.adopt(raw) }
    }

    fn spawn(&self, _: &Command, startup: Handle) -> io::Result<Handle> {
        *self.startup.lock().unwrap() = Some(startup);
        Ok(self.event_create()?)
    }

    fn take_startup_handle(&self) -> Result<Handle, Status> {
        self.startup.lock().unwrap().take().ok_or(Status::NOT_FOUND)
    }

    fn process_wait(&self, process: &Handle, deadline: Time) -> Result<i64, Status> {
        self.wait(process, Signals::SIGNALED, deadline)
            .map(|_| KILLED)
    }

    fn process_kill(&self, process: &Handle) -> Result<(), Status> {
        self.signal(process, Signals::NONE, Signals::SIGNALED)
    }
}

#[test]
fn a_child_takes_its_end_once_and_can_be_waited_for_and_killed() {
    on_fuchsia(|rig| {
        let backend = with_child(rig, None);
        let (ours, mut child) = backend.spawn(Command::new("/pkg/bin/peer")).unwrap();
        let theirs = backend.parent_transport().unwrap().unwrap();
        assert!(backend.parent_transport().unwrap().is_none());

        let [ours, theirs] = [ours, theirs].map(Channel::<Zircon<WithChild>>::new);
        theirs.send(Message::new().with_bytes(*b"hello")).unwrap();
        assert_eq!(ours.recv_message(LONG).unwrap().bytes(), b"hello");

        assert!(matches!(child.wait(SHORT), Err(Error::TimedOut)));
        child.kill().unwrap();
        assert_eq!(child.wait(LONG).unwrap(), Exit::Code(KILLED));
    });
}

#[test]
fn a_startup_handle_that_is_no_channel_is_refused() {
    on_fuchsia(|rig| {
        let error = with_child(rig, Some(rig.mock.event()))
            .parent_transport()
            .unwrap_err();
        assert_eq!(error.rule(), Some(Rule::WrongHandle));
    });
}

#[test]
fn a_kernel_without_processes_says_so_and_leaks_no_channel() {
    on_fuchsia(|rig| {
        let error = rig.zircon.spawn(Command::new("/pkg/bin/peer")).unwrap_err();
        assert_eq!(status_of(&error), Some(Status::NOT_SUPPORTED));
        assert_eq!(rig.open_handles(), 0);
        assert!(rig.zircon.parent_transport().unwrap().is_none());
    });
}
