//! The host's side of a shared semaphore.

use std::time::Duration;

use vkshare_core::{Descriptor, Error, HandleType, Rejected, Result, Rule, SemaphoreKind, Shared};

use crate::kernel::{Kernel, Rights, Signals};
use crate::{Handle, Zircon};

/// A Zircon event with the rights that Vulkan needs, which the host can signal and wait on.
///
/// Convert one into a [`Shared`] to import it into a binary semaphore, or an exported semaphore
/// into one. The two are then the same payload. Only `ZX_EVENT_SIGNALED` is ever touched.
///
/// A queue's wait clears the event, and [`wait`](Self::wait) does not. When the host is the
/// consumer of a signal, it has to [`clear`](Self::clear) the event before the next one.
///
/// ```
/// use std::time::Duration;
/// use vkshare_core::{Result, Shared};
/// use vkshare_zircon::{Event, Zircon, kernel::Kernel};
///
/// fn consume<K: Kernel>(exported: Shared<Zircon<K>>) -> Result<()> {
///     let rendered = Event::try_from(exported)?;
///     rendered.wait(Duration::from_secs(1))?;
///     rendered.clear()
/// }
/// ```
#[derive(Debug)]
pub struct Event<K: Kernel>(Handle<K>);

impl<K: Kernel> Event<K> {
    /// A new event, not signaled.
    #[doc(alias = "zx_event_create")]
    pub fn new(backend: &Zircon<K>) -> Result<Self> {
        let event = backend.kernel().event_create();
        let event = event.map_err(|status| status.into_error("zx_event_create"))?;
        Ok(Self(Handle::new(backend, event)))
    }

    /// Takes a handle that the kernel confirms is an event with [`Rights::EVENT`].
    pub fn from_handle(handle: Handle<K>) -> Result<Self, Rejected<Handle<K>>> {
        match handle.inspect_event() {
            Ok(_) => Ok(Self(handle)),
            Err(error) => Err(Rejected::new(error, Some(handle))),
        }
    }

    /// The handle, for an event loop to wait on.
    pub fn handle(&self) -> &Handle<K> {
        &self.0
    }

    /// The handle, owned.
    pub fn into_handle(self) -> Handle<K> {
        self.0
    }

    /// Another handle to the same event.
    pub fn try_clone(&self) -> Result<Self> {
        self.0.duplicate(Rights::SAME).map(Self)
    }

    /// Signals the event.
    #[doc(alias = "zx_object_signal")]
    pub fn signal(&self) -> Result<()> {
        self.update(Signals::NONE, Signals::SIGNALED)
    }

    /// Makes the event unsignaled.
    pub fn clear(&self) -> Result<()> {
        self.update(Signals::SIGNALED, Signals::NONE)
    }

    /// Whether the event is signaled now.
    pub fn is_signaled(&self) -> Result<bool> {
        self.0.poll(Signals::SIGNALED)
    }

    /// Waits until the event is signaled, and leaves it so; or fails with [`Error::TimedOut`].
    #[doc(alias = "zx_object_wait_one")]
    pub fn wait(&self, timeout: Duration) -> Result<()> {
        self.0
            .wait(
                Signals::SIGNALED,
                self.0.kernel.now().saturating_add(timeout),
            )
            .map(drop)
    }

    fn update(&self, clear: Signals, set: Signals) -> Result<()> {
        let updated = self.0.kernel.signal(&self.0.inner, clear, set);
        updated.map_err(|status| status.into_error("zx_object_signal"))
    }
}

/// The event as a binary semaphore, whose import needs no further system call.
impl<K: Kernel> From<Event<K>> for Shared<Zircon<K>> {
    fn from(event: Event<K>) -> Self {
        let descriptor = Descriptor::semaphore(HandleType::ZirconEvent, SemaphoreKind::Binary);
        // SAFETY: an `Event` is new, or has passed the same inspection as an import's.
        unsafe { Self::verified(descriptor, event.0, None) }
    }
}

/// The event behind an exported semaphore, once the kernel has confirmed it.
impl<K: Kernel> TryFrom<Shared<Zircon<K>>> for Event<K> {
    type Error = Rejected<Shared<Zircon<K>>>;

    fn try_from(shared: Shared<Zircon<K>>) -> Result<Self, Self::Error> {
        let inspection = match (shared.handle_type(), shared.payload().handle()) {
            (HandleType::ZirconEvent, Some(handle)) => handle.inspect_event(),
            (HandleType::ZirconEvent, None) => Err(no_handle()),
            (other, _) => Err(Rule::WrongObject.broken(other, HandleType::ZirconEvent)),
        };
        if let Err(error) = inspection {
            return Err(Rejected::new(error, Some(shared)));
        }
        let handle = shared.into_parts().1.into_handle();
        handle
            .map(Self)
            .ok_or_else(|| Rejected::new(no_handle(), None))
    }
}

/// "Already signaled" is a sync fd's way to have no handle. An event always has one.
#[cold]
pub(crate) fn no_handle() -> Error {
    Rule::WrongHandle.broken("no handle", HandleType::ZirconEvent)
}
