//! The comparisons with raw ash and vulkano.

use vkshare::{Device, ObjectKind, Queue, Selector};

use crate::handoff::Role;
use crate::{Entrant, by_hand, with_vkshare, with_vulkano};

/// The size of each allocation.
pub const MEMORY_BYTES: u64 = 1 << 20;

/// One piece of work, done by vkshare, by hand on ash and by vulkano, in that order.
#[derive(Debug)]
pub struct Comparison {
    /// The name of the work.
    pub name: &'static str,
    /// Sets the three up.
    pub entrants: fn(&Device) -> [Entrant; 3],
}

/// The device that the environment selects.
pub fn open() -> (Device, Queue) {
    let selector = Selector::new().sharing(ObjectKind::BinarySemaphore);
    // SAFETY: handles stay within this program, which uses them only through Vulkan.
    unsafe { vkshare::open(&selector) }
        .expect("no driver that shares semaphores: use `cargo xtask bench`")
}

macro_rules! in_one_process {
    ($name:ident) => {
        Comparison {
            name: stringify!($name),
            entrants: |device| {
                [
                    Entrant::new("vkshare", with_vkshare::$name(device)),
                    Entrant::new("ash", by_hand::$name(device)),
                    Entrant::new("vulkano", with_vulkano::$name()),
                ]
            },
        }
    };
}

/// Every comparison.
pub fn comparisons() -> [Comparison; 6] {
    [
        in_one_process!(semaphore_export),
        in_one_process!(semaphore_export_import),
        in_one_process!(memory_export),
        in_one_process!(semaphore_create),
        Comparison {
            name: "frame_handoff",
            entrants: |_| [Role::Vkshare, Role::Ash, Role::Vulkano].map(Role::entrant),
        },
        in_one_process!(memory_export_import),
    ]
}
