//! What travels with a handle so that its import can be checked.

mod decode;
mod encode;
mod wire;

use std::fmt;
use std::sync::Arc;

use ash::vk;

pub use decode::DecodeError;
pub(crate) use decode::Reader;
pub use wire::ENCODING_VERSION;

use crate::{
    BufferDesc, HandleType, HandleTypes, ImageDesc, MemoryTypeIndex, ObjectKind, SemaphoreKind,
};

/// A 16-byte identifier.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Uuid(pub [u8; 16]);

impl fmt::Display for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.0.iter().enumerate() {
            let dash = if matches!(index, 4 | 6 | 8 | 10) {
                "-"
            } else {
                ""
            };
            write!(f, "{dash}{byte:02x}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A GPU and the driver that runs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "VkPhysicalDeviceIDProperties")]
pub struct DeviceIdentity {
    /// The GPU.
    #[doc(alias = "deviceUUID")]
    pub device: Uuid,
    /// The driver and its version.
    #[doc(alias = "driverUUID")]
    pub driver: Uuid,
}

impl DeviceIdentity {
    /// An identity from its two UUIDs.
    pub const fn new(device: Uuid, driver: Uuid) -> Self {
        Self { device, driver }
    }
}

impl fmt::Display for DeviceIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "device {} with driver {}", self.device, self.driver)
    }
}

/// The parameters of a buffer or an image.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ResourceKind {
    /// A buffer's.
    Buffer(BufferDesc),
    /// An image's.
    Image(ImageDesc),
}

impl From<BufferDesc> for ResourceKind {
    fn from(desc: BufferDesc) -> Self {
        Self::Buffer(desc)
    }
}

impl From<ImageDesc> for ResourceKind {
    fn from(desc: ImageDesc) -> Self {
        Self::Image(desc)
    }
}

/// A buffer or image, and where it lies in shared memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Placement {
    /// Its parameters.
    pub resource: ResourceKind,
    /// The handle types that it was created with.
    pub handle_types: HandleTypes,
    /// Its offset in the memory, in bytes.
    pub offset: u64,
    /// Whether the memory is dedicated to it.
    pub dedicated: bool,
}

/// Shared memory, and the buffer or image in it if there is one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct MemoryDesc {
    /// The allocation's size in bytes. An opaque handle needs it; for other handles the kernel and
    /// the resource can supply it.
    pub size: Option<u64>,
    /// The exporter's memory type. With none, the importer chooses.
    pub memory_type: Option<MemoryTypeIndex>,
    /// The properties that the importer should prefer when it chooses a memory type.
    pub properties: vk::MemoryPropertyFlags,
    /// The buffer or image.
    pub placement: Option<Placement>,
}

impl MemoryDesc {
    /// Memory with no buffer or image in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Memory that holds a buffer or an image at offset 0, and is not dedicated to it.
    pub fn holding(resource: impl Into<ResourceKind>) -> Self {
        let (resource, handle_types) = (resource.into(), HandleTypes::NONE);
        let placement = Some(Placement {
            resource,
            handle_types,
            offset: 0,
            dedicated: false,
        });
        Self {
            placement,
            ..Self::default()
        }
    }

    /// Sets the allocation's size.
    #[must_use]
    pub fn size(mut self, size: u64) -> Self {
        self.size = Some(size);
        self
    }

    /// Sets the memory type.
    #[must_use]
    pub fn memory_type(mut self, index: MemoryTypeIndex) -> Self {
        self.memory_type = Some(index);
        self
    }

    /// Sets the properties to prefer.
    #[must_use]
    pub fn properties(mut self, properties: vk::MemoryPropertyFlags) -> Self {
        self.properties = properties;
        self
    }

    /// Moves the buffer or image of [`holding`](Self::holding) to `offset`.
    #[must_use]
    pub fn offset(mut self, offset: u64) -> Self {
        if let Some(placement) = &mut self.placement {
            placement.offset = offset;
        }
        self
    }

    /// States that the memory is dedicated to the buffer or image of [`holding`](Self::holding).
    #[must_use]
    pub fn dedicated(mut self) -> Self {
        if let Some(placement) = &mut self.placement {
            placement.dedicated = true;
        }
        self
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Described {
    Semaphore(SemaphoreKind, vk::SemaphoreCreateFlags),
    Fence,
    /// Shared with the exporting object, so that an export allocates nothing.
    Memory(Arc<MemoryDesc>),
}

/// The facts about an exported object that its import is checked against.
///
/// An export makes one. Make one yourself for a handle that comes from outside vkshare.
/// [`encode`](Self::encode) turns it into bytes for any IPC.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Descriptor {
    pub(crate) handle_type: HandleType,
    pub(crate) export_types: HandleTypes,
    pub(crate) exporter: Option<DeviceIdentity>,
    pub(crate) object: Described,
}

impl Descriptor {
    fn foreign(handle_type: HandleType, object: Described) -> Self {
        Self {
            handle_type,
            export_types: handle_type.into(),
            exporter: None,
            object,
        }
    }

    /// A semaphore from an unnamed exporter.
    pub fn semaphore(handle_type: HandleType, kind: SemaphoreKind) -> Self {
        Self::foreign(
            handle_type,
            Described::Semaphore(kind, vk::SemaphoreCreateFlags::empty()),
        )
    }

    /// A fence from an unnamed exporter.
    pub fn fence(handle_type: HandleType) -> Self {
        Self::foreign(handle_type, Described::Fence)
    }

    /// A sync file from anywhere. It can be imported into a binary semaphore or a fence.
    pub fn sync_file() -> Self {
        Self::semaphore(HandleType::SyncFd, SemaphoreKind::Binary)
    }

    /// Memory from an unnamed exporter.
    pub fn memory(handle_type: HandleType, desc: MemoryDesc) -> Self {
        Self::foreign(handle_type, Described::Memory(Arc::new(desc)))
    }

    /// Names the exporter, so that the import can check that it is compatible.
    #[must_use]
    pub fn with_exporter(mut self, exporter: DeviceIdentity) -> Self {
        self.exporter = Some(exporter);
        self
    }

    /// Sets the types that the payload was made exportable as; by default, the handle's own.
    #[must_use]
    pub fn with_export_types(mut self, types: impl Into<HandleTypes>) -> Self {
        self.export_types = types.into();
        self
    }

    /// Sets a semaphore's create flags; by default, none. Other objects have none to set.
    #[must_use]
    pub fn with_semaphore_flags(mut self, flags: vk::SemaphoreCreateFlags) -> Self {
        if let Described::Semaphore(_, current) = &mut self.object {
            *current = flags;
        }
        self
    }

    /// The handle's type.
    #[inline]
    pub fn handle_type(&self) -> HandleType {
        self.handle_type
    }

    /// The types that the payload was made exportable as.
    pub fn export_types(&self) -> HandleTypes {
        self.export_types
    }

    /// The GPU and driver that exported the handle, if known.
    pub fn exporter(&self) -> Option<DeviceIdentity> {
        self.exporter
    }

    /// The kind of object. Memory on its own counts as [`ObjectKind::Buffer`].
    #[inline]
    pub fn kind(&self) -> ObjectKind {
        match &self.object {
            Described::Semaphore(kind, _) => (*kind).into(),
            Described::Fence => ObjectKind::Fence,
            Described::Memory(memory) => match memory.placement {
                Some(Placement {
                    resource: ResourceKind::Image(_),
                    ..
                }) => ObjectKind::Image,
                _ => ObjectKind::Buffer,
            },
        }
    }

    /// A semaphore's create flags; none for other objects.
    #[inline]
    pub fn semaphore_flags(&self) -> vk::SemaphoreCreateFlags {
        match self.object {
            Described::Semaphore(_, flags) => flags,
            _ => vk::SemaphoreCreateFlags::empty(),
        }
    }

    /// The details, if the object is memory.
    #[inline]
    pub fn memory_desc(&self) -> Option<&MemoryDesc> {
        match &self.object {
            Described::Memory(memory) => Some(memory),
            _ => None,
        }
    }
}
