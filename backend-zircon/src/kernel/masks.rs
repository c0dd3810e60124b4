//! The kernel's bit masks.

use std::fmt;
use std::ops::{BitAnd, BitOr};

use fuchsia_zircon_sys as sys;

/// Defines a mask with named bits. Bits without a name are kept, and printed in hexadecimal.
macro_rules! mask {
    ($(#[$doc:meta])* $mask:ident { $($(#[$bit_doc:meta])* $bit:ident = $value:expr;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
        pub struct $mask(u32);

        impl $mask {
            /// No bit.
            pub const NONE: Self = Self(0);
            $($(#[$bit_doc])* pub const $bit: Self = Self($value);)*

            /// The mask with the kernel's value `raw`.
            pub const fn from_raw(raw: u32) -> Self {
                Self(raw)
            }

            /// The kernel's value.
            pub const fn as_raw(self) -> u32 {
                self.0
            }

            /// Whether every bit of `other` is set.
            pub const fn contains(self, other: Self) -> bool {
                self.0 & other.0 == other.0
            }

            /// Whether any bit of `other` is set.
            pub const fn intersects(self, other: Self) -> bool {
                self.0 & other.0 != 0
            }

            /// The bits that are not in `other`.
            #[must_use]
            pub const fn without(self, other: Self) -> Self {
                Self(self.0 & !other.0)
            }
        }

        impl BitOr for $mask {
            type Output = Self;

            fn bitor(self, other: Self) -> Self {
                Self(self.0 | other.0)
            }
        }

        impl BitAnd for $mask {
            type Output = Self;

            fn bitand(self, other: Self) -> Self {
                Self(self.0 & other.0)
            }
        }

        impl fmt::Display for $mask {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write_bits(f, self.0, &[$((Self::$bit.0, stringify!($bit))),*])
            }
        }

        impl fmt::Debug for $mask {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({self})", stringify!($mask))
            }
        }
    };
}

fn write_bits(f: &mut fmt::Formatter<'_>, mut bits: u32, names: &[(u32, &str)]) -> fmt::Result {
    if bits == 0 {
        return f.write_str("NONE");
    }
    let mut separator = "";
    for &(bit, name) in names {
        if bits & bit != 0 {
            write!(f, "{separator}{name}")?;
            bits &= !bit;
            separator = " | ";
        }
    }
    if bits != 0 {
        write!(f, "{separator}{bits:#x}")?;
    }
    Ok(())
}

mask! {
    /// What the holder of a handle may do with it.
    #[doc(alias = "zx_rights_t")]
    Rights {
        /// Make another handle to the object.
        DUPLICATE = sys::ZX_RIGHT_DUPLICATE;
        /// Send the handle over a channel.
        TRANSFER = sys::ZX_RIGHT_TRANSFER;
        /// Read a VMO or a channel.
        READ = sys::ZX_RIGHT_READ;
        /// Write a VMO or a channel.
        WRITE = sys::ZX_RIGHT_WRITE;
        /// Map a VMO.
        MAP = sys::ZX_RIGHT_MAP;
        /// Read the object's properties.
        GET_PROPERTY = sys::ZX_RIGHT_GET_PROPERTY;
        /// Change the object's properties.
        SET_PROPERTY = sys::ZX_RIGHT_SET_PROPERTY;
        /// Set and clear the object's signals.
        SIGNAL = sys::ZX_RIGHT_SIGNAL;
        /// Set and clear the signals of the other end.
        SIGNAL_PEER = sys::ZX_RIGHT_SIGNAL_PEER;
        /// Wait for the object's signals.
        WAIT = sys::ZX_RIGHT_WAIT;
        /// Ask for information about the object.
        INSPECT = sys::ZX_RIGHT_INSPECT;
        /// Not a right: asks for a duplicate with the rights of the original.
        SAME = sys::ZX_RIGHT_SAME_RIGHTS;
    }
}

impl Rights {
    /// Duplicate, transfer, wait and inspect.
    #[doc(alias = "ZX_RIGHTS_BASIC")]
    pub const BASIC: Self =
        Self(Self::DUPLICATE.0 | Self::TRANSFER.0 | Self::WAIT.0 | Self::INSPECT.0);

    /// The rights of a new event, all of which Vulkan requires of an imported one.
    #[doc(alias = "ZX_DEFAULT_EVENT_RIGHTS")]
    pub const EVENT: Self = Self(Self::BASIC.0 | Self::SIGNAL.0);

    /// The rights of a new VMO that cannot be resized.
    #[doc(alias = "ZX_DEFAULT_VMO_RIGHTS")]
    pub const VMO: Self =
        Self(Self::EVENT.0 | Self::IO | Self::MAP.0 | Self::GET_PROPERTY.0 | Self::SET_PROPERTY.0);

    /// The rights of either end of a new channel.
    #[doc(alias = "ZX_DEFAULT_CHANNEL_RIGHTS")]
    pub const CHANNEL: Self =
        Self(Self::EVENT.without(Self::DUPLICATE).0 | Self::IO | Self::SIGNAL_PEER.0);

    const IO: u32 = Self::READ.0 | Self::WRITE.0;
}

mask! {
    /// The state of an object, which threads can wait for.
    #[doc(alias = "zx_signals_t")]
    Signals {
        /// A channel has a message to read.
        READABLE = sys::ZX_CHANNEL_READABLE;
        /// The other end of a channel or an event pair is closed.
        PEER_CLOSED = sys::ZX_CHANNEL_PEER_CLOSED;
        /// An event is signaled. This is the only signal that Vulkan uses.
        #[doc(alias = "ZX_EVENT_SIGNALED")]
        SIGNALED = sys::ZX_EVENT_SIGNALED;
    }
}

mask! {
    /// How a VMO was made. These never change.
    VmoFlags {
        /// Its size can change.
        RESIZABLE = sys::ZX_INFO_VMO_RESIZABLE;
        /// Its pages are supplied by a process, which can stop doing so.
        PAGER_BACKED = sys::ZX_INFO_VMO_PAGER_BACKED;
        /// The kernel can take its pages away while it is unlocked.
        DISCARDABLE = 1 << 7;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn default_rights_have_the_kernels_values() {
        assert_eq!(Rights::BASIC.as_raw(), 0xc003);
        assert_eq!(Rights::EVENT.as_raw(), 0xd003);
        assert_eq!(Rights::VMO.as_raw(), 0xd0ef);
        assert_eq!(Rights::CHANNEL.as_raw(), 0xf00e);
    }

    #[test]
    fn bits_print_by_name_and_unknown_ones_in_hexadecimal() {
        assert_eq!(Rights::NONE.to_string(), "NONE");
        assert_eq!((Rights::WAIT | Rights::MAP).to_string(), "MAP | WAIT");
        assert_eq!(Rights::from_raw(0x12).to_string(), "TRANSFER | 0x10");
    }
}
