//! A buffer's parameters.

use ash::vk;

use crate::backend::ObjectClass;
use crate::device::Context;
use crate::error::failed;
use crate::{Feature, HandleType, HandleTypes, Result, Rule, Support, Value, vuid};

/// Every usage of Vulkan 1.0, none of which needs an extension or a feature.
const PLAIN_USAGE: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(0x1ff);

/// The parameters of a buffer with exclusive sharing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "VkBufferCreateInfo")]
pub struct BufferDesc {
    /// The create flags. vkshare creates buffers with none; an adopted buffer may have some.
    pub flags: vk::BufferCreateFlags,
    /// Bytes.
    pub size: u64,
    /// How the buffer is used.
    pub usage: vk::BufferUsageFlags,
}

impl BufferDesc {
    /// A buffer of `size` bytes.
    pub fn new(size: u64, usage: vk::BufferUsageFlags) -> Self {
        Self {
            flags: vk::BufferCreateFlags::empty(),
            size,
            usage,
        }
    }

    /// The buffer that [`Capabilities`](crate::Capabilities) speaks of.
    pub(crate) fn representative() -> Self {
        Self::new(
            1,
            vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST,
        )
    }

    pub(super) fn needs_device_address(&self) -> bool {
        self.usage
            .contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS)
    }

    pub(super) fn check_feature(&self, context: &Context) -> Result<()> {
        if self.needs_device_address() && !context.enabled.has_feature(Feature::BufferDeviceAddress)
        {
            let (found, expected) = ("a device without it", "bufferDeviceAddress");
            return Err(Rule::MissingFeature.cite(vuid::VUID_03331, found, expected));
        }
        Ok(())
    }

    pub(super) fn validate(&self, context: &Context) -> Result<()> {
        let known = PLAIN_USAGE | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
        if self.usage.is_empty() {
            return Err(Rule::InvalidParameters.broken("no usage", "at least one"));
        }
        if !known.contains(self.usage) || !self.flags.is_empty() {
            let found = format!("usage {:?} and flags {:?}", self.usage, self.flags);
            let expected = format!("usage within {known:?} and no flags");
            return Err(Rule::UnsupportedParameters.broken(found, expected));
        }
        self.check_feature(context)?;
        if self.size == 0 {
            return Err(Rule::InvalidParameters.cite(vuid::VUID_00912, 0u64, Value::AtLeast(1)));
        }
        let heaps = context.physical.memory.memory_heaps_as_slice();
        let largest_heap = heaps.iter().map(|heap| heap.size).max().unwrap_or(0);
        match context.physical.max_buffer_size {
            Some(most) if self.size > most => {
                Err(Rule::InvalidParameters.cite(vuid::VUID_06409, self.size, Value::AtMost(most)))
            }
            _ if self.size > largest_heap => {
                let expected = Value::AtMost(largest_heap);
                Err(Rule::AllocationSize.cite(vuid::VUID_01713, self.size, expected))
            }
            _ => Ok(()),
        }
    }

    /// The parameters are valid, and the type's extension is enabled.
    pub(crate) fn support(&self, context: &Context, handle_type: HandleType) -> Support {
        let info = vk::PhysicalDeviceExternalBufferInfo::default()
            .flags(self.flags)
            .usage(self.usage)
            .handle_type(handle_type.memory_flags());
        let mut answer = vk::ExternalBufferProperties::default();
        // SAFETY: a Vulkan 1.1 query, about valid parameters and an enabled type.
        unsafe {
            let (instance, physical) = (&context.instance, context.physical.raw);
            instance.get_physical_device_external_buffer_properties(physical, &info, &mut answer);
        }
        Support::of_memory(answer.external_memory_properties)
    }

    /// # Safety
    ///
    /// The parameters are valid, and the driver supports `types` together for them.
    pub(super) unsafe fn create(
        &self,
        context: &Context,
        types: HandleTypes,
    ) -> Result<vk::Buffer> {
        let flags =
            vk::ExternalMemoryHandleTypeFlags::from_raw(types.to_vulkan(ObjectClass::Memory));
        let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(flags);
        let mut info = vk::BufferCreateInfo::default()
            .size(self.size)
            .usage(self.usage);
        if !types.is_empty() {
            info = info.push_next(&mut external);
        }
        // SAFETY: the caller's promise.
        unsafe { context.raw.create_buffer(&info, None) }.map_err(failed("vkCreateBuffer"))
    }
}
