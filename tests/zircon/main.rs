//! What is particular to the Zircon backend, on the mock driver and its stand-in kernel.

mod channel;
mod driver;
mod event;
mod failed_import;
mod handle;
mod process;
mod system_calls;
mod vmo;

use std::time::Duration;

use vkshare_core::ash::vk;
use vkshare_core::{Descriptor, Error, HandleType, MemoryDesc, SemaphoreKind};
use vkshare_mock::{Mock, Profile, StandInKernel};
use vkshare_zircon::kernel::Status;

type Zircon = vkshare_zircon::Zircon<StandInKernel>;
type Handle = vkshare_zircon::Handle<StandInKernel>;
type Event = vkshare_zircon::Event<StandInKernel>;
type Shared = vkshare_core::Shared<Zircon>;
type Channel = vkshare_core::Channel<Zircon>;
type Message = vkshare_core::Message<Zircon>;

const LONG: Duration = Duration::from_secs(60);
const SHORT: Duration = Duration::from_millis(10);
const PAGE: u64 = 4096;
const OUT_OF_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_HOST_MEMORY;

/// One mock and a device on it.
struct Rig {
    mock: Mock,
    zircon: Zircon,
    device: vkshare_core::Device<Zircon>,
    queue: vkshare_core::Queue<Zircon>,
}

/// Runs `test`, and then demands that nothing was misused, leaked or closed twice.
fn on(profile: Profile, test: impl FnOnce(&Rig)) {
    let mock = Mock::new(profile);
    let (device, queue) = mock.open_zircon();
    test(&Rig {
        mock: mock.clone(),
        zircon: mock.zircon(),
        device,
        queue,
    });
    mock.assert_clean();
}

fn on_fuchsia(test: impl FnOnce(&Rig)) {
    on(Profile::fuchsia(), test);
}

impl Rig {
    fn own(&self, handle: vkshare_mock::Handle) -> Handle {
        Handle::new(&self.zircon, handle)
    }

    fn event(&self) -> Event {
        Event::new(&self.zircon).unwrap()
    }

    fn event_handle(&self) -> Handle {
        self.own(self.mock.event())
    }

    /// A VMO of one page.
    fn vmo_handle(&self) -> Handle {
        self.own(self.mock.vmo(b"page"))
    }

    fn channel(&self) -> (Channel, Channel) {
        Channel::pair_with(&self.zircon).unwrap()
    }

    fn open_handles(&self) -> usize {
        self.mock.report().open_handles().len()
    }
}

/// What a peer sends when it claims that `handle` is a semaphore's event.
fn as_event(handle: Handle) -> Shared {
    Shared::new(
        Descriptor::semaphore(HandleType::ZirconEvent, SemaphoreKind::Binary),
        handle,
    )
}

/// What a peer sends when it claims that `handle` is a VMO of `size` bytes.
fn as_vmo(handle: Handle, size: u64) -> Shared {
    Shared::new(
        Descriptor::memory(HandleType::ZirconVmo, MemoryDesc::new().size(size)),
        handle,
    )
}

fn status_of(error: &Error) -> Option<Status> {
    match error {
        Error::Os { cause, .. } => cause.get_ref()?.downcast_ref().copied(),
        _ => None,
    }
}
