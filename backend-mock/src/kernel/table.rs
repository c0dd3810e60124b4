//! The mock's own handle table.

use std::collections::{BTreeMap, BTreeSet};

use vkshare_zircon::kernel::Rights;

use super::Object;
use crate::report::{HandleMisuse, keep};

const FIRST_FD: u32 = 3;
const FIRST_ZIRCON_HANDLE: u32 = 0x1000_0003;

#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) object: Object,
    pub(crate) rights: Rights,
    pub(crate) close_on_exec: bool,
    /// Tells this handle from a later one with the same number.
    pub(crate) serial: u64,
}

impl Entry {
    pub(crate) fn new(object: Object) -> Self {
        Self {
            rights: object
                .zircon_rights()
                .unwrap_or(Rights::DUPLICATE | Rights::TRANSFER),
            object,
            close_on_exec: true,
            serial: 0,
        }
    }
}

/// File descriptors take the lowest free number; Zircon handle values are not reused.
#[derive(Default)]
pub(crate) struct Table {
    entries: BTreeMap<u32, Entry>,
    freed_fds: BTreeSet<u32>,
    fds_issued: u32,
    last_serial: u64,
    pub(crate) limit: Option<usize>,
    pub(crate) misuses: Vec<HandleMisuse>,
}

impl Table {
    pub(crate) fn has_room_for(&self, count: usize) -> bool {
        self.limit
            .is_none_or(|limit| count == 0 || self.entries.len() + count <= limit)
    }

    pub(crate) fn open(&mut self, entry: Entry) -> u32 {
        self.last_serial += 1;
        let number = if entry.object.zircon_rights().is_some() {
            FIRST_ZIRCON_HANDLE + (self.last_serial % (1 << 29)) as u32 * 4
        } else {
            self.freed_fds.pop_first().unwrap_or_else(|| {
                self.fds_issued += 1;
                FIRST_FD + self.fds_issued - 1
            })
        };
        self.entries.insert(
            number,
            Entry {
                serial: self.last_serial,
                ..entry
            },
        );
        number
    }

    /// The serial of an open handle. Asking about a closed one is no misuse.
    pub(crate) fn serial(&self, number: u32) -> Option<u64> {
        self.entries.get(&number).map(|entry| entry.serial)
    }

    pub(crate) fn get(&mut self, number: u32) -> Option<&mut Entry> {
        let entry = self.entries.get_mut(&number);
        if entry.is_none() {
            keep(&mut self.misuses, HandleMisuse::UsedAfterClose(number));
        }
        entry
    }

    pub(crate) fn close(&mut self, number: u32) -> Option<Entry> {
        let entry = self.entries.remove(&number);
        if entry.is_none() {
            keep(&mut self.misuses, HandleMisuse::ClosedTwice(number));
        } else if number < FIRST_ZIRCON_HANDLE {
            self.freed_fds.insert(number);
        }
        entry
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = &Object> {
        self.entries.values().map(|entry| &entry.object)
    }
}
