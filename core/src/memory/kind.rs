//! One face for buffers and images, so that the rules that they share are written once.

use std::fmt::Debug;

use ash::vk::{self, Handle};

use crate::backend::{ObjectClass, Subject};
use crate::capabilities::Offer;
use crate::device::Context;
use crate::queue::Doomed;
use crate::vuid::*;
use crate::{
    BufferDesc, HandleTypes, ImageDesc, MemoryTypes, ObjectKind, Requirements, ResourceKind,
    Result, Rule, Tiling,
};

mod sealed {
    use crate::{ObjectKind, ResourceKind};

    pub trait Sealed {
        const KIND: ObjectKind;
        fn within(kind: &ResourceKind) -> Option<&Self>;
    }
}

/// [`BufferDesc`] or [`ImageDesc`]. No other type can implement this.
pub trait ResourceDesc:
    sealed::Sealed + Clone + Debug + Into<ResourceKind> + Send + Sync + 'static
{
    /// `vk::Buffer` or `vk::Image`.
    type Raw: Handle + Copy + Debug + Send + Sync;
}

macro_rules! resource_desc {
    ($desc:ty, $name:ident) => {
        impl ResourceDesc for $desc {
            type Raw = vk::$name;
        }

        impl sealed::Sealed for $desc {
            const KIND: ObjectKind = ObjectKind::$name;

            fn within(kind: &ResourceKind) -> Option<&Self> {
                if let ResourceKind::$name(desc) = kind {
                    Some(desc)
                } else {
                    None
                }
            }
        }
    };
}

resource_desc!(BufferDesc, Buffer);
resource_desc!(ImageDesc, Image);

#[derive(Clone, Copy, Debug)]
pub(super) enum RawResource {
    Buffer(vk::Buffer),
    Image(vk::Image),
}

impl RawResource {
    pub(super) fn new(kind: &ResourceKind, raw: impl Handle) -> Self {
        match kind {
            ResourceKind::Buffer(_) => Self::Buffer(vk::Buffer::from_raw(raw.as_raw())),
            ResourceKind::Image(_) => Self::Image(vk::Image::from_raw(raw.as_raw())),
        }
    }

    pub(super) fn typed<H: Handle>(self) -> H {
        H::from_raw(match self {
            Self::Buffer(raw) => raw.as_raw(),
            Self::Image(raw) => raw.as_raw(),
        })
    }

    pub(super) fn doomed(self) -> Doomed {
        match self {
            Self::Buffer(raw) => Doomed::Buffer(raw),
            Self::Image(raw) => Doomed::Image(raw),
        }
    }

    /// # Safety
    ///
    /// The resource is alive, is this device's, and is neither sparse nor disjoint.
    pub(super) unsafe fn requirements(self, context: &Context) -> Requirements {
        let mut dedicated = vk::MemoryDedicatedRequirements::default();
        let mut answer = vk::MemoryRequirements2::default().push_next(&mut dedicated);
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::Buffer(raw) => {
                    let info = vk::BufferMemoryRequirementsInfo2::default().buffer(raw);
                    context
                        .raw
                        .get_buffer_memory_requirements2(&info, &mut answer);
                }
                Self::Image(raw) => {
                    let info = vk::ImageMemoryRequirementsInfo2::default().image(raw);
                    context
                        .raw
                        .get_image_memory_requirements2(&info, &mut answer);
                }
            }
        }
        let vk::MemoryRequirements {
            size,
            alignment,
            memory_type_bits,
        } = answer.memory_requirements;
        Requirements {
            size,
            alignment: alignment.max(1),
            memory_types: MemoryTypes(memory_type_bits),
            prefers_dedicated: dedicated.prefers_dedicated_allocation != vk::FALSE,
            requires_dedicated: dedicated.requires_dedicated_allocation != vk::FALSE,
        }
    }
}

/// The rules that buffers and images share, under each one's VUIDs.
pub(super) struct Names {
    pub(super) kind: ObjectKind,
    pub(super) subject: Subject,
    pub(super) combinable: Vuid,
    pub(super) unbound: Vuid,
    pub(super) export_types: Vuid,
    pub(super) import_type: Vuid,
    pub(super) needs_dedicated: Vuid,
    pub(super) dedicated_to_it: Vuid,
    pub(super) memory_type: Vuid,
    pub(super) alignment: Vuid,
    pub(super) range: Vuid,
}

const BUFFER: Names = Names {
    kind: ObjectKind::Buffer,
    subject: Subject::Buffer,
    combinable: VUID_00920,
    unbound: VUID_07459,
    export_types: VUID_02726,
    import_type: VUID_02985,
    needs_dedicated: VUID_01444,
    dedicated_to_it: VUID_01508,
    memory_type: VUID_01035,
    alignment: VUID_10739,
    range: VUID_10741,
};

const IMAGE: Names = Names {
    kind: ObjectKind::Image,
    subject: Subject::Image,
    combinable: VUID_00990,
    unbound: VUID_07460,
    export_types: VUID_02728,
    import_type: VUID_02989,
    needs_dedicated: VUID_01445,
    dedicated_to_it: VUID_02628,
    memory_type: VUID_01047,
    alignment: VUID_10735,
    range: VUID_10737,
};

impl ResourceKind {
    pub(super) fn names(&self) -> &'static Names {
        match self {
            Self::Buffer(_) => &BUFFER,
            Self::Image(_) => &IMAGE,
        }
    }

    /// The rules that need no answer from the driver. After this, the driver can be asked.
    pub(super) fn validate(&self, context: &Context) -> Result<()> {
        match self {
            Self::Buffer(buffer) => buffer.validate(context),
            Self::Image(image) => image.validate(context),
        }
    }

    /// What the driver can do with this valid resource, for the enabled ones of `types`.
    pub(super) fn offer(&self, context: &Context, types: HandleTypes) -> Result<Offer> {
        Offer::gather(
            context.types(ObjectClass::Memory).usable(types),
            |handle_type| match self {
                Self::Buffer(buffer) => Ok(buffer.support(context, handle_type)),
                Self::Image(image) => image.support(context, handle_type),
            },
        )
    }

    /// Settles a valid image's tiling for `types`, and checks it against the driver's limits.
    pub(super) fn prepare(&mut self, context: &Context, types: HandleTypes) -> Result<()> {
        let Self::Image(image) = self else {
            return Ok(());
        };
        image.settle_tiling(context, types)?;
        let mut usable = context.types(ObjectClass::Memory).usable(types);
        usable.try_for_each(|handle_type| image.check_with_driver(context, Some(handle_type)))?;
        if types.is_empty() {
            image.check_with_driver(context, None)
        } else {
            Ok(())
        }
    }

    /// Refuses `types` that one resource cannot be created with.
    pub(super) fn check_declarable(
        &self,
        context: &Context,
        types: HandleTypes,
        offer: &Offer,
    ) -> Result<()> {
        let usable = offer.types(|support| support.is_usable());
        let most = if usable.contains(types) {
            offer.conflict(types)
        } else {
            Some(usable)
        };
        let Some(most) = most else { return Ok(()) };
        let missing = context.types(ObjectClass::Memory).missing_extension(types);
        Err(missing
            .unwrap_or_else(|| Rule::IncompatibleTypes.cite(self.names().combinable, types, most)))
    }

    /// Reads [`Tiling::Auto`] as optimal, for an image that exists already.
    pub(super) fn normalized(mut self) -> Self {
        if let Self::Image(ImageDesc {
            tiling: tiling @ Tiling::Auto,
            ..
        }) = &mut self
        {
            *tiling = Tiling::Optimal;
        }
        self
    }

    /// The bytes that the parameters alone show the resource to need.
    pub(super) fn least_bytes(&self) -> u64 {
        match self {
            Self::Buffer(buffer) => buffer.size,
            Self::Image(image) => image.least_bytes(),
        }
    }

    pub(super) fn needs_device_address(&self) -> bool {
        matches!(self, Self::Buffer(buffer) if buffer.needs_device_address())
    }
}
