//! The kernel's error codes.

use std::{fmt, io};

use fuchsia_zircon_sys as sys;
use vkshare_core::Error;

/// Why a system call failed.
#[doc(alias = "zx_status_t")]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Status(i32);

macro_rules! statuses {
    ($($(#[$doc:meta])* $name:ident = $code:ident, $kind:ident;)*) => {
        impl Status {
            $($(#[$doc])* pub const $name: Self = Self(sys::$code);)*

            fn describe(self) -> Option<(&'static str, io::ErrorKind)> {
                match self {
                    $(Self::$name => Some((stringify!($code), io::ErrorKind::$kind)),)*
                    _ => None,
                }
            }
        }
    };
}

statuses! {
    /// This kernel does not offer the call.
    NOT_SUPPORTED = ZX_ERR_NOT_SUPPORTED, Unsupported;
    /// A kernel resource other than memory ran out.
    NO_RESOURCES = ZX_ERR_NO_RESOURCES, Other;
    /// Memory ran out, or the handle table is full.
    NO_MEMORY = ZX_ERR_NO_MEMORY, OutOfMemory;
    /// An argument is invalid.
    INVALID_ARGS = ZX_ERR_INVALID_ARGS, InvalidInput;
    /// The handle is not open.
    BAD_HANDLE = ZX_ERR_BAD_HANDLE, InvalidInput;
    /// The handle refers to another type of object.
    WRONG_TYPE = ZX_ERR_WRONG_TYPE, InvalidInput;
    /// A size or count is past its limit.
    OUT_OF_RANGE = ZX_ERR_OUT_OF_RANGE, InvalidInput;
    /// The message does not fit the buffer.
    BUFFER_TOO_SMALL = ZX_ERR_BUFFER_TOO_SMALL, InvalidData;
    /// The object's state does not allow the call.
    BAD_STATE = ZX_ERR_BAD_STATE, Other;
    /// The deadline passed.
    TIMED_OUT = ZX_ERR_TIMED_OUT, TimedOut;
    /// There is nothing to read yet.
    SHOULD_WAIT = ZX_ERR_SHOULD_WAIT, WouldBlock;
    /// The other end is closed.
    PEER_CLOSED = ZX_ERR_PEER_CLOSED, BrokenPipe;
    /// What was asked for does not exist.
    NOT_FOUND = ZX_ERR_NOT_FOUND, NotFound;
    /// The handle lacks a right, or the job's policy forbids the call.
    ACCESS_DENIED = ZX_ERR_ACCESS_DENIED, PermissionDenied;
}

impl Status {
    /// Turns a system call's return value into a result.
    pub const fn check(raw: i32) -> Result<(), Self> {
        if raw == sys::ZX_OK {
            Ok(())
        } else {
            Err(Self(raw))
        }
    }

    /// The kernel's value, which is never `ZX_OK`.
    pub const fn as_raw(self) -> i32 {
        self.0
    }

    /// The error for a failure of the system call `call`.
    #[cold]
    pub(crate) fn into_error(self, call: &'static str) -> Error {
        match self {
            Self::TIMED_OUT => Error::TimedOut,
            Self::PEER_CLOSED => Error::PeerGone,
            _ => Error::os(call, self),
        }
    }

    pub(crate) fn io_kind(self) -> io::ErrorKind {
        self.describe()
            .map_or(io::ErrorKind::Other, |(_, kind)| kind)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.describe() {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "Zircon status {}", self.0),
        }
    }
}

impl fmt::Debug for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Status {}

/// The status stays within reach, through [`io::Error::get_ref`] and a downcast.
impl From<Status> for io::Error {
    fn from(status: Status) -> Self {
        Self::new(status.io_kind(), status)
    }
}
