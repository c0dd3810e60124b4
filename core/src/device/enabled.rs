//! What a device was, or should be, created with.

use std::ffi::{CStr, CString, c_char};

use ash::{ext, khr, vk};

use crate::backend::ObjectClass;
use crate::error::failed;
use crate::{Backend, HandleType, Result, Rule};

/// A device feature that changes what vkshare may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// Timeline semaphores. Before Vulkan 1.2, `VK_KHR_timeline_semaphore` is needed too.
    #[doc(alias = "timelineSemaphore")]
    TimelineSemaphore,
    /// Buffers with `SHADER_DEVICE_ADDRESS` usage.
    #[doc(alias = "bufferDeviceAddress")]
    BufferDeviceAddress,
}

/// The Vulkan version, extensions and features of a device.
///
/// [`Device::recommended`](crate::Device::recommended) makes one that says what to enable, and
/// [`Device::adopt`](crate::Device::adopt) takes one that says what was enabled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enabled {
    api_version: u32,
    extensions: Vec<CString>,
    features: Vec<Feature>,
}

impl Enabled {
    /// No extension and no feature, on an instance created with `api_version`.
    pub fn new(api_version: u32) -> Self {
        Self {
            api_version,
            extensions: Vec::new(),
            features: Vec::new(),
        }
    }

    /// Adds device extensions. Those that vkshare has no use for do no harm.
    #[must_use]
    pub fn with_extensions<'a>(mut self, names: impl IntoIterator<Item = &'a CStr>) -> Self {
        for name in names {
            if !self.has_extension(name) {
                self.extensions.push(name.to_owned());
            }
        }
        self
    }

    /// Adds a feature.
    #[must_use]
    pub fn with_feature(mut self, feature: Feature) -> Self {
        if !self.has_feature(feature) {
            self.features.push(feature);
        }
        self
    }

    /// The Vulkan version, as `vk::make_api_version` writes it.
    pub fn api_version(&self) -> u32 {
        self.api_version
    }

    /// The device extensions.
    pub fn extensions(&self) -> impl Iterator<Item = &CStr> {
        self.extensions.iter().map(CString::as_c_str)
    }

    /// The extensions as `vk::DeviceCreateInfo` takes them, valid while `self` lives.
    pub fn extension_pointers(&self) -> Vec<*const c_char> {
        self.extensions().map(CStr::as_ptr).collect()
    }

    /// Whether the extension is listed.
    pub fn has_extension(&self, name: &CStr) -> bool {
        self.extensions().any(|listed| listed == name)
    }

    /// Whether the feature is listed.
    pub fn has_feature(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    /// Whether `extension` is listed, or is part of the device's version as of Vulkan 1.2.
    pub(crate) fn has_1_2_or(&self, extension: &CStr) -> bool {
        self.api_version >= vk::API_VERSION_1_2 || self.has_extension(extension)
    }

    /// Lowers the version to the physical device's, and refuses one below 1.1.
    pub(crate) fn limited_to(mut self, device_version: u32) -> Result<Self> {
        self.api_version = self.api_version.min(device_version);
        if self.api_version < vk::API_VERSION_1_1 {
            let minor = vk::api_version_minor(self.api_version);
            let found = format!("Vulkan {}.{minor}", vk::api_version_major(self.api_version));
            return Err(Rule::VersionTooOld.broken(found, "Vulkan 1.1 or later"));
        }
        Ok(self)
    }

    /// Every extension that a physical device has.
    ///
    /// # Safety
    ///
    /// `physical` belongs to the live `instance`, which was created with `api_version`.
    pub(crate) unsafe fn available(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        api_version: u32,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let (properties, extensions) = unsafe {
            (
                instance.get_physical_device_properties(physical),
                instance.enumerate_device_extension_properties(physical),
            )
        };
        let extensions = extensions.map_err(failed("vkEnumerateDeviceExtensionProperties"))?;
        let names = extensions
            .iter()
            .filter_map(|found| found.extension_name_as_c_str().ok());
        Self::new(api_version)
            .with_extensions(names)
            .limited_to(properties.api_version)
    }

    /// All that `backend` can use of a physical device.
    ///
    /// # Safety
    ///
    /// As for [`available`](Self::available).
    pub(crate) unsafe fn recommended(
        backend: &impl Backend,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        api_version: u32,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let available = unsafe { Self::available(instance, physical, api_version) }?;
        let mut groups: Vec<&[&CStr]> = vec![&[ext::queue_family_foreign::NAME]];
        for class in ObjectClass::ALL {
            let types = backend.handle_types(class).iter();
            groups.extend(types.map(|&handle_type| backend.extensions(class, handle_type)));
        }
        let before_1_2 = available.api_version < vk::API_VERSION_1_2;
        if before_1_2 {
            groups.push(&[khr::image_format_list::NAME]);
            groups.push(&[ext::separate_stencil_usage::NAME]);
        }
        if backend
            .handle_types(ObjectClass::Memory)
            .contains(&HandleType::DmaBuf)
            && available.has_1_2_or(khr::image_format_list::NAME)
        {
            groups.push(&[ext::image_drm_format_modifier::NAME]);
        }
        groups.retain(|group| group.iter().all(|name| available.has_extension(name)));
        let enabled = Self::new(available.api_version).with_extensions(groups.concat());

        let mut timeline = vk::PhysicalDeviceTimelineSemaphoreFeatures::default();
        if available.has_1_2_or(khr::timeline_semaphore::NAME) {
            let mut features = vk::PhysicalDeviceFeatures2::default().push_next(&mut timeline);
            // SAFETY: the device has Vulkan 1.1, and knows the chained struct.
            unsafe { instance.get_physical_device_features2(physical, &mut features) };
        }
        if timeline.timeline_semaphore == vk::FALSE {
            return Ok(enabled);
        }
        let extension = before_1_2.then_some(khr::timeline_semaphore::NAME);
        Ok(enabled
            .with_feature(Feature::TimelineSemaphore)
            .with_extensions(extension))
    }
}
