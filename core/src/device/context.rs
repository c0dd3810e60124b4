//! The part of a device that is the same for every backend.

use std::ffi::{CStr, CString};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::time::Duration;

use ash::{ext, khr, vk};

use super::physical::Physical;
use crate::backend::{DeviceInfo, ObjectClass};
use crate::capabilities::Offer;
use crate::queue::Progress;
use crate::util::exclusive;
use crate::{
    Backend, BufferDesc, Capabilities, Enabled, Error, Feature, HandleType, HandleTypes, ImageDesc,
    ObjectKind, Result, Rule, SemaphoreKind, Support,
};

/// How long the last drop gives unfinished work before it leaks what that work uses.
const TEARDOWN_PATIENCE: Duration = Duration::from_secs(1);

/// Tells devices apart for the life of the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DeviceId(u64);

/// The platform's handle types for one class of object.
#[derive(Default)]
pub(crate) struct ClassTypes {
    /// Best first.
    pub(crate) preferred: &'static [HandleType],
    pub(crate) all: HandleTypes,
    pub(crate) enabled: HandleTypes,
    /// For each type that the driver has but the device lacks, an extension left out.
    left_out: Vec<(HandleType, &'static CStr)>,
}

impl ClassTypes {
    fn new(backend: &impl Backend, class: ObjectClass, on: &Enabled, available: &Enabled) -> Self {
        let preferred = backend.handle_types(class);
        let mut types = Self {
            preferred,
            all: HandleTypes::of(preferred),
            ..Self::default()
        };
        for &handle_type in preferred {
            let needed = backend.extensions(class, handle_type);
            match needed.iter().find(|name| !on.has_extension(name)) {
                None => types.enabled |= handle_type,
                Some(&missing) if needed.iter().all(|name| available.has_extension(name)) => {
                    types.left_out.push((handle_type, missing));
                }
                Some(_) => {}
            }
        }
        types
    }

    /// The enabled ones of `types`, best first.
    pub(crate) fn usable(&self, types: HandleTypes) -> impl Iterator<Item = HandleType> + Clone {
        let usable = self.enabled & types;
        self.preferred
            .iter()
            .copied()
            .filter(move |&member| usable.contains(member))
    }

    /// The best of `types`, for a call that names none. With none to choose from, the platform's
    /// best, so that the refusal is the one that naming it would get.
    #[inline]
    pub(crate) fn choose(&self, types: HandleTypes) -> Result<HandleType> {
        let best = self
            .preferred
            .iter()
            .find(|&&member| types.contains(member));
        best.or(self.preferred.first()).copied().ok_or_else(|| {
            Rule::Unsupported.broken("no handle type for this object", "a platform that has one")
        })
    }

    /// The real cause when one of `types` is unsupported only because its extension is off.
    #[cold]
    pub(crate) fn missing_extension(&self, types: HandleTypes) -> Option<Error> {
        let (_, name) = self
            .left_out
            .iter()
            .find(|(member, _)| types.contains(*member))?;
        Some(missing_extension(name))
    }
}

#[cold]
pub(crate) fn missing_extension(name: &CStr) -> Error {
    Rule::MissingExtension.broken("a device without it", name.to_string_lossy().into_owned())
}

pub(crate) struct Context {
    pub(crate) id: DeviceId,
    pub(crate) raw: ash::Device,
    pub(crate) instance: ash::Instance,
    pub(crate) physical: Physical,
    pub(crate) enabled: Enabled,
    pub(crate) capabilities: Capabilities,
    pub(crate) timeline_fns: Option<khr::timeline_semaphore::DeviceFn>,
    pub(crate) modifier_fns: Option<ext::image_drm_format_modifier::DeviceFn>,
    /// One for each queue that the physical device has, family by family.
    pub(crate) queues: Box<[Progress]>,
    pub(crate) allocations: AtomicU32,
    /// Dropped last: these may own the Vulkan device.
    pub(crate) keep_alive: Mutex<Vec<Box<dyn Send>>>,
    types: [ClassTypes; 3],
}

impl Context {
    /// # Safety
    ///
    /// As for [`Device::adopt`](crate::Device::adopt).
    pub(crate) unsafe fn new<B: Backend>(
        backend: &B,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        enabled: Enabled,
    ) -> Result<(Self, B::Interop)> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);

        // SAFETY: the caller's promise.
        let available = unsafe { Enabled::available(instance, physical, enabled.api_version()) }?;
        let enabled = enabled.limited_to(available.api_version())?;
        // SAFETY: the caller's promise, with the version now checked.
        let physical = unsafe { Physical::read(instance, physical, &enabled) };
        let info = DeviceInfo {
            instance,
            physical: physical.raw,
            device,
            properties: &physical.properties,
            enabled: &enabled,
        };
        // SAFETY: the caller's promise.
        let interop = unsafe { backend.load(&info) }?;
        let queue_count = physical
            .queue_families
            .iter()
            .map(|family| family.queue_count)
            .sum();
        let mut context = Self {
            id: DeviceId(NEXT_ID.fetch_add(1, Ordering::Relaxed)),
            raw: device.clone(),
            instance: instance.clone(),
            timeline_fns: load_timeline_fns(&info)?,
            modifier_fns: load_modifier_fns(&info)?,
            capabilities: Capabilities::default(),
            queues: (0..queue_count).map(|_: u32| Progress::default()).collect(),
            allocations: AtomicU32::new(0),
            keep_alive: Mutex::default(),
            types: ObjectClass::ALL.map(|c| ClassTypes::new(backend, c, &enabled, &available)),
            physical,
            enabled,
        };
        for &kind in ObjectKind::ALL {
            let types = context.types(kind.class());
            let offer = Offer::gather(types.usable(types.all), |t| context.query(kind, t))?;
            context.capabilities.offers[kind as usize] = offer;
        }
        Ok((context, interop))
    }

    #[inline]
    pub(crate) fn types(&self, class: ObjectClass) -> &ClassTypes {
        &self.types[class as usize]
    }

    fn query(&self, kind: ObjectKind, handle_type: HandleType) -> Result<Support> {
        match kind {
            ObjectKind::BinarySemaphore => {
                Ok(self.query_semaphore(SemaphoreKind::Binary, handle_type))
            }
            ObjectKind::TimelineSemaphore => {
                if self.timeline_fns.is_none() || handle_type.lacks_counter() {
                    return Ok(Support::default());
                }
                Ok(self.query_semaphore(SemaphoreKind::Timeline, handle_type))
            }
            ObjectKind::Fence => {
                let info = vk::PhysicalDeviceExternalFenceInfo::default()
                    .handle_type(handle_type.fence_flags());
                let mut answer = vk::ExternalFenceProperties::default();
                // SAFETY: a Vulkan 1.1 query, about a type whose extension is enabled.
                unsafe {
                    let (instance, raw) = (&self.instance, self.physical.raw);
                    instance.get_physical_device_external_fence_properties(raw, &info, &mut answer);
                }
                Ok(Support::of_fence(answer))
            }
            ObjectKind::Buffer => Ok(BufferDesc::representative().support(self, handle_type)),
            ObjectKind::Image => ImageDesc::representative().support(self, handle_type),
        }
    }

    fn query_semaphore(&self, kind: SemaphoreKind, handle_type: HandleType) -> Support {
        let mut timeline =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let mut info = vk::PhysicalDeviceExternalSemaphoreInfo::default()
            .handle_type(handle_type.semaphore_flags());
        if kind == SemaphoreKind::Timeline {
            info = info.push_next(&mut timeline);
        }
        let mut answer = vk::ExternalSemaphoreProperties::default();
        // SAFETY: a Vulkan 1.1 query, about a kind and a type that the device has enabled.
        unsafe {
            let (instance, raw) = (&self.instance, self.physical.raw);
            instance.get_physical_device_external_semaphore_properties(raw, &info, &mut answer);
        }
        Support::of_semaphore(answer)
    }
}

/// The commands have a `KHR` suffix before Vulkan 1.2, and none from then on.
fn load_timeline_fns(info: &DeviceInfo<'_>) -> Result<Option<khr::timeline_semaphore::DeviceFn>> {
    if !info.enabled.has_feature(Feature::TimelineSemaphore) {
        return Ok(None);
    }
    let in_core = info.enabled.api_version() >= vk::API_VERSION_1_2;
    let mut complete = info.enabled.has_1_2_or(khr::timeline_semaphore::NAME);
    let fns = khr::timeline_semaphore::DeviceFn::load(|name| {
        let core_name = name.to_bytes().strip_suffix(b"KHR").filter(|_| in_core);
        let core_name = core_name.and_then(|bytes| CString::new(bytes).ok());
        let command = info.command(core_name.as_deref().unwrap_or(name));
        complete &= !command.is_null();
        command
    });
    if complete {
        Ok(Some(fns))
    } else {
        Err(missing_extension(khr::timeline_semaphore::NAME))
    }
}

fn load_modifier_fns(
    info: &DeviceInfo<'_>,
) -> Result<Option<ext::image_drm_format_modifier::DeviceFn>> {
    use ext::image_drm_format_modifier::{DeviceFn, NAME};
    info.require(NAME, &[c"vkGetImageDrmFormatModifierPropertiesEXT"])?;
    Ok(info
        .enabled
        .has_extension(NAME)
        .then(|| DeviceFn::load(|name| info.command(name))))
}

impl Drop for Context {
    fn drop(&mut self) {
        // Losing the device finishes its work too, so only the state below matters.
        let _ = self.wait_for_all(TEARDOWN_PATIENCE);
        self.destroy_spare_fences();
        if !self.is_idle() {
            // Destroying a device with unfinished work hangs or corrupts it. A leak does neither.
            std::mem::forget(std::mem::take(exclusive(&mut self.keep_alive)));
        }
    }
}
