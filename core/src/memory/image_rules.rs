//! The rules of an image's parameters, which may have come from a peer.

use ash::vk::{self, ImageCreateFlags as Flags, ImageType, ImageUsageFlags as Usage};
use ash::{ext, khr};

use super::format::{Family, Shape};
use crate::device::{Context, missing_extension};
use crate::vuid::*;
use crate::{DrmModifier, ImageDesc, Result, Rule, Tiling, Value};

/// Vulkan 1.0's usages, less the transient one: shared contents have to be kept.
const PLAIN_USAGE: Usage = Usage::from_raw(0xff & !Usage::TRANSIENT_ATTACHMENT.as_raw());

fn plain_flags() -> Flags {
    Flags::MUTABLE_FORMAT
        | Flags::CUBE_COMPATIBLE
        | Flags::TYPE_2D_ARRAY_COMPATIBLE
        | Flags::BLOCK_TEXEL_VIEW_COMPATIBLE
        | Flags::EXTENDED_USAGE
        | Flags::ALIAS
}

fn require(holds: bool, vuid: Vuid, found: impl std::fmt::Debug, expected: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Rule::InvalidParameters.cite(vuid, format!("{found:?}"), expected))
    }
}

fn at_least(value: u32, least: u32, vuid: Vuid) -> Result<()> {
    if value >= least {
        return Ok(());
    }
    Err(Rule::InvalidParameters.cite(vuid, value, Value::AtLeast(least.into())))
}

fn at_most(value: u32, most: u32, vuid: Vuid) -> Result<()> {
    if value <= most {
        return Ok(());
    }
    Err(Rule::InvalidParameters.cite(vuid, value, Value::AtMost(most.into())))
}

fn supported(holds: bool, found: impl std::fmt::Debug, expected: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Rule::UnsupportedParameters.broken(format!("{found:?}"), expected))
    }
}

fn shape_of(format: vk::Format) -> Result<Shape> {
    Shape::of(format).ok_or_else(|| {
        Rule::UnsupportedParameters.broken(format!("{format:?}"), "a format of Vulkan 1.1")
    })
}

impl ImageDesc {
    /// The rules that need no answer from the driver. After this, the driver can be asked.
    pub(super) fn validate(&self, context: &Context) -> Result<()> {
        require(
            self.format != vk::Format::UNDEFINED,
            VUID_00943,
            self.format,
            "a format",
        )?;
        let shape = shape_of(self.format)?;
        self.check_known_values()?;
        self.check_extensions(context)?;
        self.check_size(&context.physical.properties.limits)?;
        self.check_flags(&shape)?;
        self.check_views(&shape)?;
        self.check_stencil(&shape, &context.physical.properties.limits)?;
        if shape.family == Family::Ycbcr {
            self.check_ycbcr(&shape)?;
        }
        self.check_plane_pitches(&shape)
    }

    fn all_usage(&self) -> Usage {
        self.usage | self.stencil_usage.unwrap_or_default()
    }

    fn is_multisampled(&self) -> bool {
        self.samples != vk::SampleCountFlags::TYPE_1
    }

    fn check_known_values(&self) -> Result<()> {
        let types = [ImageType::TYPE_1D, ImageType::TYPE_2D, ImageType::TYPE_3D];
        supported(
            types.contains(&self.image_type),
            self.image_type,
            "a 1D, 2D or 3D image",
        )?;
        supported(
            plain_flags().contains(self.flags),
            self.flags,
            "flags that need no feature",
        )?;
        let usage = self.all_usage();
        supported(
            PLAIN_USAGE.contains(usage),
            usage,
            "a lasting usage of Vulkan 1.0",
        )?;
        if self.usage.is_empty() || self.stencil_usage.is_some_and(|usage| usage.is_empty()) {
            return Err(Rule::InvalidParameters.broken("no usage", "at least one"));
        }
        let samples = self.samples.as_raw();
        require(
            samples.is_power_of_two() && samples <= 64,
            VUID_02258,
            samples,
            "one count",
        )?;
        let is_multisampled_storage = self.is_multisampled() && usage.contains(Usage::STORAGE);
        supported(
            !is_multisampled_storage,
            self.samples,
            "one sample in a storage image",
        )
    }

    pub(super) fn check_extensions(&self, context: &Context) -> Result<()> {
        let promoted = [
            (!self.view_formats.is_empty(), khr::image_format_list::NAME),
            (
                self.stencil_usage.is_some(),
                ext::separate_stencil_usage::NAME,
            ),
        ];
        match promoted
            .iter()
            .find(|(needed, name)| *needed && !context.enabled.has_1_2_or(name))
        {
            Some((_, name)) => Err(missing_extension(name)),
            None if self.tiling.modifiers().is_some() => context.modifier_fns().map(drop),
            None => Ok(()),
        }
    }

    fn check_size(&self, limits: &vk::PhysicalDeviceLimits) -> Result<()> {
        let vk::Extent3D {
            width,
            height,
            depth,
        } = self.extent;
        at_least(width, 1, VUID_00944)?;
        at_least(height, 1, VUID_00945)?;
        at_least(depth, 1, VUID_00946)?;
        at_least(self.mip_levels, 1, VUID_00947)?;
        at_least(self.array_layers, 1, VUID_00948)?;
        match self.image_type {
            ImageType::TYPE_1D => at_most(height.max(depth), 1, VUID_00956)?,
            ImageType::TYPE_2D => at_most(depth, 1, VUID_00957)?,
            _ => at_most(self.array_layers, 1, VUID_00961)?,
        }
        at_most(
            self.mip_levels,
            width.max(height).max(depth).ilog2() + 1,
            VUID_00958,
        )?;
        let attachment =
            Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT;
        if self.usage.intersects(attachment) {
            at_most(width, limits.max_framebuffer_width, VUID_00964)?;
            at_most(height, limits.max_framebuffer_height, VUID_00965)?;
        }
        Ok(())
    }

    fn check_flags(&self, shape: &Shape) -> Result<()> {
        let (kind, is_2d) = (self.image_type, self.image_type == ImageType::TYPE_2D);
        let is_cube = self.flags.contains(Flags::CUBE_COMPATIBLE);
        if is_cube {
            require(is_2d, VUID_00949, kind, "a 2D image")?;
            require(
                self.extent.width == self.extent.height,
                VUID_08865,
                self.extent,
                "a square",
            )?;
            at_least(self.array_layers, 6, VUID_08866)?;
        }
        if self.flags.contains(Flags::TYPE_2D_ARRAY_COMPATIBLE) {
            require(kind == ImageType::TYPE_3D, VUID_00950, kind, "a 3D image")?;
        }
        if self.flags.contains(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) {
            let is_compressed = matches!(shape.family, Family::Compressed(_));
            require(
                is_compressed,
                VUID_01572,
                self.format,
                "a compressed format",
            )?;
            let is_mutable = self.flags.contains(Flags::MUTABLE_FORMAT);
            require(is_mutable, VUID_01573, self.flags, "MUTABLE_FORMAT too")?;
        }
        let may_be_linear = self.tiling == Tiling::Linear
            || self
                .tiling
                .modifiers()
                .is_some_and(|all| all.contains(&DrmModifier::LINEAR));
        let can_multisample = is_2d && !is_cube && self.mip_levels == 1 && !may_be_linear;
        let expected = "one sample, unless the image is plain 2D, has one level and is not linear";
        require(
            can_multisample || !self.is_multisampled(),
            VUID_02257,
            self.samples,
            expected,
        )
    }

    fn check_views(&self, shape: &Shape) -> Result<()> {
        let count = u32::try_from(self.view_formats.len()).unwrap_or(u32::MAX);
        if !self.flags.contains(Flags::MUTABLE_FORMAT) {
            at_most(count, 1, VUID_04738)?;
        } else if self.tiling.modifiers().is_some() {
            at_least(count, 1, VUID_02353)?;
        }
        let vuid = if shape.is_multi_planar() {
            VUID_10062
        } else {
            VUID_06722
        };
        self.view_formats.iter().try_for_each(|&view| {
            let fits = shape.can_be_viewed_as(&shape_of(view)?, self.flags);
            require(
                fits,
                vuid,
                view,
                "a view format that is compatible with the image's",
            )
        })
    }

    fn check_stencil(&self, shape: &Shape, limits: &vk::PhysicalDeviceLimits) -> Result<()> {
        let Some(stencil) = self.stencil_usage else {
            return Ok(());
        };
        if shape.aspects() == vk::ImageAspectFlags::COLOR {
            return Ok(());
        }
        let is_attachment = self.usage.contains(Usage::DEPTH_STENCIL_ATTACHMENT);
        let agrees = is_attachment == stencil.contains(Usage::DEPTH_STENCIL_ATTACHMENT);
        let vuid = if is_attachment {
            VUID_02795
        } else {
            VUID_02796
        };
        require(
            agrees,
            vuid,
            stencil,
            "DEPTH_STENCIL_ATTACHMENT in both usages or in neither",
        )?;
        if stencil.contains(Usage::INPUT_ATTACHMENT) {
            at_most(self.extent.width, limits.max_framebuffer_width, VUID_02536)?;
            at_most(
                self.extent.height,
                limits.max_framebuffer_height,
                VUID_02537,
            )?;
        }
        Ok(())
    }

    fn check_ycbcr(&self, shape: &Shape) -> Result<()> {
        at_most(self.mip_levels, 1, VUID_06410)?;
        at_most(self.samples.as_raw(), 1, VUID_06411)?;
        require(
            self.image_type == ImageType::TYPE_2D,
            VUID_06412,
            self.image_type,
            "a 2D image",
        )?;
        let (vk::Extent3D { width, height, .. }, [across, down]) =
            (self.extent, shape.subsampling());
        require(width % across == 0, VUID_04712, width, "an even width")?;
        require(height % down == 0, VUID_04713, height, "an even height")
    }

    /// The rules that depend on what the driver says of these parameters.
    pub(super) fn check_limits(&self, limits: &vk::ImageFormatProperties) -> Result<()> {
        at_most(self.extent.width, limits.max_extent.width, VUID_02252)?;
        at_most(self.extent.height, limits.max_extent.height, VUID_02253)?;
        at_most(self.extent.depth, limits.max_extent.depth, VUID_02254)?;
        at_most(self.mip_levels, limits.max_mip_levels, VUID_02255)?;
        at_most(self.array_layers, limits.max_array_layers, VUID_02256)?;
        let expected = "a sample count that the driver has for this image";
        require(
            limits.sample_counts.contains(self.samples),
            VUID_02258,
            self.samples,
            expected,
        )?;

        // Drivers overflow their own size arithmetic on images that they could never hold.
        let slices = [self.extent.depth, self.array_layers, self.samples.as_raw()].map(u64::from);
        let planes = Shape::of(self.format)
            .into_iter()
            .flat_map(|shape| shape.planes());
        let bytes = planes
            .map(|plane| plane.extent(self.extent))
            .map(|(row, rows)| {
                slices
                    .into_iter()
                    .chain([rows])
                    .fold(row, u64::saturating_mul)
            })
            .fold(0, u64::saturating_add);
        if bytes > limits.max_resource_size {
            return Err(Rule::AllocationSize.broken(bytes, Value::AtMost(limits.max_resource_size)));
        }
        Ok(())
    }
}
