//! Handle values, instants, and what the kernel reports about an object.

use std::fmt;
use std::num::NonZeroU32;
use std::time::Duration;

use fuchsia_zircon_sys as sys;

use super::{Rights, VmoFlags};

/// A handle's value, with no ownership. Never `ZX_HANDLE_INVALID`.
#[doc(alias = "zx_handle_t")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RawHandle(NonZeroU32);

impl RawHandle {
    /// `None` for `ZX_HANDLE_INVALID`.
    #[inline]
    pub fn new(value: u32) -> Option<Self> {
        NonZeroU32::new(value).map(Self)
    }

    /// The value that system calls and drivers take.
    #[inline]
    pub const fn get(self) -> u32 {
        self.0.get()
    }
}

/// An instant on the kernel's monotonic clock.
#[doc(alias = "zx_time_t")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i64);

impl Time {
    /// A deadline that has passed, which makes a wait a poll.
    pub(crate) const PAST: Self = Self(0);

    /// The instant `nanos` after the clock started.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds since the clock started.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    /// The instant `duration` later. Past the clock's range, that is the deadline that never comes.
    #[must_use]
    pub fn saturating_add(self, duration: Duration) -> Self {
        let nanos = i64::try_from(duration.as_nanos()).unwrap_or(sys::ZX_TIME_INFINITE);
        Self(self.0.saturating_add(nanos))
    }
}

/// The type of a kernel object.
#[doc(alias = "zx_obj_type_t")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectType(u32);

impl ObjectType {
    /// A process.
    pub const PROCESS: Self = Self(sys::ZX_OBJ_TYPE_PROCESS);
    /// A virtual memory object.
    pub const VMO: Self = Self(sys::ZX_OBJ_TYPE_VMO);
    /// One end of a channel.
    pub const CHANNEL: Self = Self(sys::ZX_OBJ_TYPE_CHANNEL);
    /// An event.
    pub const EVENT: Self = Self(sys::ZX_OBJ_TYPE_EVENT);
    /// One end of an event pair, which Vulkan does not take for an event.
    pub const EVENT_PAIR: Self = Self(sys::ZX_OBJ_TYPE_EVENTPAIR);

    /// The type with the kernel's value `raw`.
    pub const fn from_raw(raw: u32) -> Self {
        Self(raw)
    }

    /// The kernel's value.
    pub const fn as_raw(self) -> u32 {
        self.0
    }
}

impl fmt::Display for ObjectType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::PROCESS => "a process",
            Self::VMO => "a VMO",
            Self::CHANNEL => "a channel",
            Self::EVENT => "an event",
            Self::EVENT_PAIR => "an event pair",
            Self(other) => return write!(f, "a kernel object of type {other}"),
        })
    }
}

/// What the kernel says about any handle.
#[doc(alias = "zx_info_handle_basic_t")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HandleInfo {
    /// What the handle refers to.
    pub object_type: ObjectType,
    /// What the handle allows.
    pub rights: Rights,
}

impl HandleInfo {
    /// For implementations of [`Kernel`](super::Kernel).
    pub const fn new(object_type: ObjectType, rights: Rights) -> Self {
        Self {
            object_type,
            rights,
        }
    }
}

/// What the kernel says about a handle to a VMO.
#[doc(alias = "zx_info_vmo_t")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VmoInfo {
    /// The size in bytes, a whole number of pages.
    pub size: u64,
    /// How the VMO was made.
    pub flags: VmoFlags,
    /// What the handle allows.
    pub rights: Rights,
    /// Whether it is a clone or slice of another VMO, or a reference to one.
    #[doc(alias = "parent_koid")]
    pub has_parent: bool,
}

impl VmoInfo {
    /// A VMO with no parent, for implementations of [`Kernel`](super::Kernel).
    pub const fn new(size: u64, flags: VmoFlags, rights: Rights) -> Self {
        Self {
            size,
            flags,
            rights,
            has_parent: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_timeout_never_wraps_into_the_past() {
        let now = Time::from_nanos(5);
        assert_eq!(now.saturating_add(Duration::from_nanos(2)).as_nanos(), 7);
        for long in [Duration::MAX, Duration::from_nanos(i64::MAX as u64)] {
            assert_eq!(now.saturating_add(long).as_nanos(), sys::ZX_TIME_INFINITE);
        }
    }
}
