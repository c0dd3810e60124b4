//! Asking the driver what it can do with an image, and with which modifiers.
//!
//! Everything here takes parameters that are valid, and handle types that are enabled.

use ash::{ext, vk};

use super::planes::MEMORY_PLANES;
use crate::backend::{ObjectClass, Subject};
use crate::device::{Context, missing_extension};
use crate::error::failed;
use crate::{
    Backend, Device, DrmModifier, Error, HandleType, HandleTypes, ImageDesc, PlaneLayout, Result,
    Rule, Support, Tiling, vuid,
};

/// A DRM format modifier that a device can use for an image in a dma-buf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "VkDrmFormatModifierPropertiesEXT")]
pub struct ModifierSupport {
    /// The modifier.
    pub modifier: DrmModifier,
    /// Its number of memory planes, which may exceed the format's.
    pub plane_count: u32,
    /// What the format can do with this modifier.
    pub features: vk::FormatFeatureFlags,
    /// Whether the image can be exported and imported.
    pub support: Support,
}

impl Context {
    pub(super) fn modifier_fns(&self) -> Result<&ext::image_drm_format_modifier::DeviceFn> {
        let missing = || missing_extension(ext::image_drm_format_modifier::NAME);
        self.modifier_fns.as_ref().ok_or_else(missing)
    }

    fn format_modifiers(&self, format: vk::Format) -> Vec<vk::DrmFormatModifierPropertiesEXT> {
        let query = |list: &mut vk::DrmFormatModifierPropertiesListEXT<'_>| {
            let mut properties = vk::FormatProperties2::default().push_next(list);
            // SAFETY: the format is valid, and the list's extension is enabled.
            unsafe {
                let physical = self.physical.raw;
                self.instance.get_physical_device_format_properties2(
                    physical,
                    format,
                    &mut properties,
                );
            }
        };
        let mut list = vk::DrmFormatModifierPropertiesListEXT::default();
        query(&mut list);
        let mut found = vec![Default::default(); list.drm_format_modifier_count as usize];
        let mut list = list.drm_format_modifier_properties(&mut found);
        query(&mut list);
        let count = list.drm_format_modifier_count as usize;
        found.truncate(count);
        found
    }
}

fn names(modifiers: &[ModifierSupport]) -> Vec<DrmModifier> {
    modifiers.iter().map(|found| found.modifier).collect()
}

impl ImageDesc {
    /// The driver's answer for `modifier`, or for the tiling if there is none. `None` means "no".
    fn query(
        &self,
        context: &Context,
        modifier: Option<DrmModifier>,
        handle_type: Option<HandleType>,
    ) -> Result<Option<(vk::ImageFormatProperties, Support)>> {
        let mut external = vk::PhysicalDeviceExternalImageFormatInfo::default();
        let mut modifier_info = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::default();
        let (mut format_list, mut stencil) = self.optional_structs();
        let mut info = vk::PhysicalDeviceImageFormatInfo2::default()
            .format(self.format)
            .ty(self.image_type)
            .tiling(self.tiling.to_vulkan())
            .usage(self.usage)
            .flags(self.flags);
        if let Some(handle_type) = handle_type {
            external.handle_type = handle_type.memory_flags();
            info = info.push_next(&mut external);
        }
        if let Some(modifier) = modifier {
            modifier_info.drm_format_modifier = modifier.0;
            let tiling = vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT;
            info = info.tiling(tiling).push_next(&mut modifier_info);
        }
        if let Some(format_list) = &mut format_list {
            info = info.push_next(format_list);
        }
        if let Some(stencil) = &mut stencil {
            info = info.push_next(stencil);
        }
        let mut shareable = vk::ExternalImageFormatProperties::default();
        let mut answer = vk::ImageFormatProperties2::default();
        // The validation layer warns of an answer to a question that was not asked.
        if handle_type.is_some() {
            answer = answer.push_next(&mut shareable);
        }
        // SAFETY: a Vulkan 1.1 query, about valid parameters and enabled extensions.
        let outcome = unsafe {
            let (instance, physical) = (&context.instance, context.physical.raw);
            instance.get_physical_device_image_format_properties2(physical, &info, &mut answer)
        };
        let limits = answer.image_format_properties;
        match outcome {
            Ok(()) => Ok(Some((
                limits,
                Support::of_memory(shareable.external_memory_properties),
            ))),
            Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED) => Ok(None),
            Err(result) => Err(Error::driver(
                "vkGetPhysicalDeviceImageFormatProperties2",
                result,
            )),
        }
    }

    /// The modifiers with which the driver can make this image for `handle_type`.
    pub(super) fn usable_modifiers(
        &self,
        context: &Context,
        handle_type: Option<HandleType>,
    ) -> Result<Vec<ModifierSupport>> {
        let lacks_view_list = self.flags.contains(vk::ImageCreateFlags::MUTABLE_FORMAT)
            && self.view_formats.is_empty();
        if context.modifier_fns.is_none() || lacks_view_list {
            return Ok(Vec::new());
        }
        let mut usable = Vec::new();
        for found in context.format_modifiers(self.format) {
            let modifier = DrmModifier(found.drm_format_modifier);
            let Some((limits, support)) = self.query(context, Some(modifier), handle_type)? else {
                continue;
            };
            if self.check_limits(&limits).is_ok() && (handle_type.is_none() || support.is_usable())
            {
                let plane_count = found.drm_format_modifier_plane_count;
                let features = found.drm_format_modifier_tiling_features;
                usable.push(ModifierSupport {
                    modifier,
                    plane_count,
                    features,
                    support,
                });
            }
        }
        Ok(usable)
    }

    /// Turns [`Tiling::Auto`] into what it means for a new image with `types`.
    pub(super) fn settle_tiling(&mut self, context: &Context, types: HandleTypes) -> Result<()> {
        if self.tiling != Tiling::Auto {
            return Ok(());
        }
        self.tiling = Tiling::Optimal;
        let enabled = types & context.types(ObjectClass::Memory).enabled;
        if enabled.contains(HandleType::DmaBuf) && context.modifier_fns.is_some() {
            let mut usable = self.usable_modifiers(context, Some(HandleType::DmaBuf))?;
            usable.retain(|found| found.support.export);
            if !usable.is_empty() {
                self.tiling = Tiling::AnyOf(names(&usable));
            }
        }
        Ok(())
    }

    pub(crate) fn support(&self, context: &Context, handle_type: HandleType) -> Result<Support> {
        let mut settled = self.clone();
        settled.settle_tiling(context, handle_type.into())?;
        let Some(wanted) = settled.tiling.modifiers() else {
            let answer = settled.query(context, None, Some(handle_type))?;
            return Ok(answer.map(|(_, support)| support).unwrap_or_default());
        };
        let usable = settled.usable_modifiers(context, Some(handle_type))?;
        let support_of = |wanted: &DrmModifier| {
            let found = usable.iter().find(|found| found.modifier == *wanted);
            found.map(|found| found.support).unwrap_or_default()
        };
        // The driver may pick any of them, so only what all of them can do counts.
        let common = wanted.iter().map(support_of).reduce(|one, other| Support {
            export: one.export && other.export,
            import: one.import && other.import,
            dedicated_only: one.dedicated_only || other.dedicated_only,
            compatible: one.compatible & other.compatible,
            export_from_imported: one.export_from_imported & other.export_from_imported,
        });
        Ok(common.unwrap_or_default())
    }

    /// Refuses modifiers, plane counts and sizes that the driver does not have for `handle_type`.
    /// Whether it can share the image as that type at all is for the caller to say.
    pub(super) fn check_with_driver(
        &self,
        context: &Context,
        handle_type: Option<HandleType>,
    ) -> Result<()> {
        let Some(wanted) = self.tiling.modifiers() else {
            return match self.query(context, None, handle_type)? {
                Some((limits, _)) => self.check_limits(&limits),
                None if handle_type.is_some() => Ok(()),
                None => {
                    let found = format!("{:?} for {:?}", self.format, self.usage);
                    let expected = "an image that the driver supports";
                    Err(Rule::InvalidParameters.cite(vuid::VUID_02251, found, expected))
                }
            };
        };
        let usable = self.usable_modifiers(context, handle_type)?;
        let find = |wanted: &DrmModifier| usable.iter().find(|found| found.modifier == *wanted);
        match &self.tiling {
            Tiling::Explicit(modifier, planes) => match find(modifier) {
                None => Err(Rule::ModifierUnusable.broken(vec![*modifier], names(&usable))),
                Some(found) if found.plane_count as usize != planes.len() => {
                    Err(Rule::PlaneCount.broken(planes.len() as u64, found.plane_count))
                }
                Some(_) => Ok(()),
            },
            _ if !wanted.is_empty() && wanted.iter().all(|each| find(each).is_some()) => Ok(()),
            _ => Err(Rule::ModifierListUnusable.broken(wanted.to_vec(), names(&usable))),
        }
    }

    #[cold]
    pub(super) fn missing_modifier(&self, context: &Context) -> Error {
        let enabled = context.types(ObjectClass::Memory).enabled & HandleType::DmaBuf;
        match self.usable_modifiers(context, enabled.iter().next()) {
            Ok(usable) => {
                Rule::ModifierMissing.broken(format!("{:?}", self.tiling), names(&usable))
            }
            Err(error) => error,
        }
    }

    /// Turns [`Tiling::AnyOf`] into the modifier that the driver picked, with its planes.
    ///
    /// # Safety
    ///
    /// `image` is a live image that `self` describes.
    pub(super) unsafe fn read_modifier(
        &mut self,
        context: &Context,
        image: vk::Image,
    ) -> Result<()> {
        let mut picked = vk::ImageDrmFormatModifierPropertiesEXT::default();
        let read = context
            .modifier_fns()?
            .get_image_drm_format_modifier_properties_ext;
        // SAFETY: the caller's promise.
        let result = unsafe { read(context.raw.handle(), image, &mut picked) };
        result
            .result()
            .map_err(failed("vkGetImageDrmFormatModifierPropertiesEXT"))?;

        let modifier = DrmModifier(picked.drm_format_modifier);
        let listed = context.format_modifiers(self.format);
        let found = listed
            .iter()
            .find(|found| found.drm_format_modifier == modifier.0);
        let count = found.map_or(0, |found| found.drm_format_modifier_plane_count as usize);
        if !(1..=MEMORY_PLANES.len()).contains(&count) {
            return Err(Rule::DriverFault.broken(vec![modifier], "a modifier that it lists"));
        }
        self.tiling = Tiling::Explicit(modifier, vec![PlaneLayout::default(); count]);
        // SAFETY: the caller's promise, and the count is the modifier's.
        unsafe { self.read_plane_layouts(context, image) };
        Ok(())
    }
}

impl<B: Backend> Device<B> {
    /// The DRM format modifiers with which this device can share `desc` as a dma-buf, whatever
    /// tiling `desc` has. An importer sends the exporter those that it can import.
    pub fn modifiers(&self, desc: &ImageDesc) -> Result<Vec<ModifierSupport>> {
        let context = self.context();
        context.modifier_fns()?;
        let types = context.types(ObjectClass::Memory);
        if !types.enabled.contains(HandleType::DmaBuf) {
            return types
                .missing_extension(HandleType::DmaBuf.into())
                .map_or(Ok(Vec::new()), Err);
        }
        let desc = desc.clone().tiling(Tiling::Auto);
        desc.validate(context)?;
        desc.usable_modifiers(context, Some(HandleType::DmaBuf))
    }

    /// The tiling with which to create `desc` here, so that it can be exported as a dma-buf to a
    /// peer that takes `peer_modifiers`. With none in common, the error lists both sides'.
    pub fn agree_on_tiling(
        &self,
        desc: &ImageDesc,
        peer_modifiers: &[DrmModifier],
    ) -> Result<Tiling> {
        let mut ours = self.modifiers(desc)?;
        ours.retain(|found| found.support.export);
        let ours = names(&ours);
        let common: Vec<_> = ours
            .iter()
            .copied()
            .filter(|m| peer_modifiers.contains(m))
            .collect();
        if common.is_empty() {
            let error = Rule::ModifierListUnusable.broken(peer_modifiers.to_vec(), ours);
            return Err(self.name_rule(Subject::Image, error));
        }
        Ok(Tiling::AnyOf(common))
    }
}
