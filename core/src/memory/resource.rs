//! Buffers and images.

use std::fmt;
use std::sync::Arc;

use super::kind::RawResource;
use crate::backend::ObjectClass;
use crate::queue::Uses;
use crate::{
    Backend, BufferDesc, Device, HandleType, HandleTypes, ImageDesc, Mapping, Memory, MemoryDesc,
    Requirements, ResourceDesc, ResourceKind, Result, Rule, Shared, Support, Tiling,
};

/// A buffer and its memory.
#[doc(alias = "VkBuffer")]
pub type Buffer<B> = Resource<B, BufferDesc>;

/// An image and its memory.
#[doc(alias = "VkImage")]
pub type Image<B> = Resource<B, ImageDesc>;

pub(super) struct Binding<B: Backend> {
    pub(super) memory: Memory<B>,
    pub(super) offset: u64,
    /// What an export says, made once.
    pub(super) desc: Arc<MemoryDesc>,
}

/// A [`Buffer`] or an [`Image`].
///
/// [`Device::buffer`], [`Device::image`] and the imports make one with its memory.
/// [`Device::create_unbound`] and [`Device::adopt_unbound`] make one without, for
/// [`allocate`](Self::allocate), [`import`](Self::import) or [`bind`](Self::bind) to complete.
///
/// Dropping one defers its destruction until the work that [uses](crate::Submission::uses) it is done.
pub struct Resource<B: Backend, D: ResourceDesc> {
    pub(super) desc: D,
    pub(super) kind: ResourceKind,
    pub(super) raw: RawResource,
    pub(super) handle_types: HandleTypes,
    pub(super) requirements: Requirements,
    pub(super) binding: Option<Binding<B>>,
    /// The driver chose the plane layouts, and some settle them only when memory is bound.
    pub(super) layout_is_drivers: bool,
    is_owned: bool,
    pub(super) device: Device<B>,
}

impl<B: Backend> Device<B> {
    /// What this device can do with `handle_type` for a buffer or an image with these parameters.
    pub fn support(&self, desc: &impl ResourceDesc, handle_type: HandleType) -> Result<Support> {
        let kind: ResourceKind = desc.clone().into();
        let offer = (kind.validate(self.context()))
            .and_then(|()| kind.offer(self.context(), handle_type.into()));
        Ok(offer
            .map_err(|error| self.name_rule(kind.names().subject, error))?
            .get(handle_type))
    }

    /// A buffer or image with no memory yet, which can take memory of `handle_types`.
    #[doc(alias = "vkCreateBuffer", alias = "vkCreateImage")]
    pub fn create_unbound<D: ResourceDesc>(
        &self,
        desc: D,
        handle_types: impl Into<HandleTypes>,
    ) -> Result<Resource<B, D>> {
        let (context, types) = (self.context(), handle_types.into());
        let mut kind: ResourceKind = desc.clone().into();
        let subject = kind.names().subject;
        (kind.validate(context))
            .and_then(|()| kind.prepare(context, types))
            .and_then(|()| kind.offer(context, context.types(ObjectClass::Memory).all))
            .and_then(|offer| kind.check_declarable(context, types, &offer))
            // SAFETY: just checked.
            .and_then(|()| unsafe { Resource::create(self, desc, kind, types) })
            .map_err(|error| self.name_rule(subject, error))
    }

    /// Wraps a buffer or image that you created and have not bound. vkshare never destroys it.
    ///
    /// # Safety
    ///
    /// `raw` is this device's. It was created with `desc`, exclusive sharing and the external
    /// `handle_types`, and is not sparse, disjoint, protected or made for capture and replay. It
    /// outlives the result; nothing else binds it; and once the result and its memory are dropped,
    /// it is only destroyed.
    pub unsafe fn adopt_unbound<D: ResourceDesc>(
        &self,
        raw: D::Raw,
        desc: D,
        handle_types: impl Into<HandleTypes>,
    ) -> Result<Resource<B, D>> {
        let kind = desc.clone().into().normalized();
        match &kind {
            ResourceKind::Buffer(buffer) => buffer.check_feature(self.context())?,
            ResourceKind::Image(image) => image.check_extensions(self.context())?,
        }
        let raw = RawResource::new(&kind, raw);
        // SAFETY: the caller's promise.
        unsafe { Resource::wrap(self, raw, desc, kind, handle_types.into()) }
    }
}

impl<B: Backend, D: ResourceDesc> Resource<B, D> {
    /// # Safety
    ///
    /// `kind` is `desc`, validated and prepared for `types`, which can be declared together.
    pub(super) unsafe fn create(
        device: &Device<B>,
        desc: D,
        kind: ResourceKind,
        types: HandleTypes,
    ) -> Result<Self> {
        let context = device.context();
        // SAFETY: the caller's promise.
        let raw = unsafe {
            match &kind {
                ResourceKind::Buffer(buffer) => RawResource::Buffer(buffer.create(context, types)?),
                ResourceKind::Image(image) => RawResource::Image(image.create(context, types)?),
            }
        };
        // SAFETY: `raw` was just made from `kind`.
        let mut wrapped = unsafe { Self::wrap(device, raw, desc, kind, types) };
        match &mut wrapped {
            Ok(resource) => resource.is_owned = true,
            // SAFETY: nothing else has seen it.
            Err(_) => unsafe { context.destroy(raw.doomed()) },
        }
        wrapped
    }

    /// # Safety
    ///
    /// As for [`Device::adopt_unbound`].
    unsafe fn wrap(
        device: &Device<B>,
        raw: RawResource,
        desc: D,
        mut kind: ResourceKind,
        handle_types: HandleTypes,
    ) -> Result<Self> {
        let mut layout_is_drivers = false;
        if let ResourceKind::Image(
            image @ ImageDesc {
                tiling: Tiling::AnyOf(_),
                ..
            },
        ) = &mut kind
        {
            // SAFETY: the caller's promise.
            unsafe { image.read_modifier(device.context(), raw.typed()) }?;
            layout_is_drivers = true;
        }
        Ok(Self {
            desc: D::within(&kind).cloned().unwrap_or(desc),
            kind,
            raw,
            handle_types,
            // SAFETY: the caller's promise.
            requirements: unsafe { raw.requirements(device.context()) },
            binding: None,
            layout_is_drivers,
            is_owned: false,
            device: device.clone(),
        })
    }

    /// Exports the memory as the best of the handle types that it was made exportable as, with all
    /// that an importer needs to make the same buffer or image in it.
    #[inline]
    pub fn export(&self) -> Result<Shared<B>> {
        let binding = self.bound()?;
        binding.memory.export_described(None, &binding.desc)
    }

    /// [`export`](Self::export), as `handle_type`.
    #[inline]
    pub fn export_as(&self, handle_type: HandleType) -> Result<Shared<B>> {
        let binding = self.bound()?;
        binding
            .memory
            .export_described(Some(handle_type), &binding.desc)
    }

    /// Maps the part of the memory that this buffer or image is in, as [`Memory::map`] does.
    pub fn map(&self) -> Result<Mapping<B>> {
        let size = match &self.kind {
            ResourceKind::Buffer(buffer) => buffer.size,
            ResourceKind::Image(_) => self.end_at(0),
        };
        let binding = self.bound()?;
        binding.memory.map_window(binding.offset, size)
    }

    /// The parameters, with the tiling that the image really has.
    pub fn desc(&self) -> &D {
        &self.desc
    }

    /// The external handle types that it was created with.
    pub fn handle_types(&self) -> HandleTypes {
        self.handle_types
    }

    /// What it asks of its memory.
    pub fn requirements(&self) -> Requirements {
        self.requirements
    }

    /// Its memory, once it has some.
    pub fn memory(&self) -> Option<&Memory<B>> {
        self.binding.as_ref().map(|binding| &binding.memory)
    }

    /// Its offset in that memory, in bytes.
    pub fn offset(&self) -> Option<u64> {
        self.binding.as_ref().map(|binding| binding.offset)
    }

    /// Its device.
    pub fn device(&self) -> &Device<B> {
        &self.device
    }

    /// The Vulkan buffer or image.
    pub fn raw(&self) -> D::Raw {
        self.raw.typed()
    }

    #[inline]
    pub(super) fn bound(&self) -> Result<&Binding<B>> {
        self.binding
            .as_ref()
            .ok_or_else(|| Rule::NotBound.broken("no memory", "bound memory"))
    }
}

impl<B: Backend, D: ResourceDesc> Drop for Resource<B, D> {
    fn drop(&mut self) {
        if self.is_owned {
            let uses = self
                .memory()
                .map_or_else(Uses::default, |memory| memory.turn().clone());
            // SAFETY: the resource is ours, and its users are among its memory's.
            unsafe {
                self.device
                    .context()
                    .destroy_after(self.raw.doomed(), &uses)
            };
        }
    }
}

impl<B: Backend, D: ResourceDesc> fmt::Debug for Resource<B, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resource")
            .field("raw", &self.raw)
            .field("desc", &self.desc)
            .field("memory", &self.memory())
            .finish_non_exhaustive()
    }
}
