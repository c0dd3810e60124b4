//! What Fuchsia's drivers cannot do, and drivers that misbehave.

use std::ffi::{CStr, c_char};
use std::sync::OnceLock;

use vkshare_core::ash::{self, fuchsia, vk};
use vkshare_core::{Descriptor, Device, HandleType, HandleTypes, ObjectKind, Result, Rule};
use vkshare_mock::Profile;

use crate::{PAGE, Rig, Shared, Zircon, as_event, as_vmo, on, on_fuchsia};

#[test]
fn the_capabilities_offer_no_fence_and_no_timeline() {
    on_fuchsia(|rig| {
        for (kind, types) in [
            (ObjectKind::BinarySemaphore, HandleType::ZirconEvent.into()),
            (ObjectKind::TimelineSemaphore, HandleTypes::NONE),
            (ObjectKind::Fence, HandleTypes::NONE),
            (ObjectKind::Buffer, HandleType::ZirconVmo.into()),
            (ObjectKind::Image, HandleType::ZirconVmo.into()),
        ] {
            let offered = rig.device.capabilities();
            assert_eq!(
                (offered.exportable(kind), offered.importable(kind)),
                (types, types),
                "{kind}"
            );
        }
    });
}

#[test]
fn every_way_to_share_a_fence_is_refused_and_the_fence_still_works() {
    on_fuchsia(|rig| {
        let error = rig.device.fence().exportable().build().unwrap_err();
        assert_eq!(error.rule(), Some(Rule::NotExportable));

        let mut fence = rig.device.fence().signaled().build().unwrap();
        assert!(fence.export().unwrap_err().rule().is_some());
        for &handle_type in HandleType::ALL {
            let error = fence.export_as(handle_type).unwrap_err();
            assert_eq!(
                (error.rule(), error.vuid()),
                (Some(Rule::ExportTypeNotOnPlatform), None)
            );

            let shared = Shared::new(Descriptor::fence(handle_type), rig.event_handle());
            let rejected = fence.import(shared).unwrap_err();
            assert_eq!(rejected.rule(), Some(Rule::ImportTypeNotOnPlatform));
            assert!(rejected.into_input().is_some());
        }
        assert!(fence.is_signaled().unwrap());
    });
}

#[test]
fn each_extension_works_without_the_other() {
    let import_both = |rig: &Rig| {
        let semaphore = rig
            .device
            .import_semaphore(as_event(rig.event_handle()))
            .map(drop);
        let memory = rig
            .device
            .import_memory(as_vmo(rig.vmo_handle(), PAGE))
            .map(drop);
        [semaphore, memory].map(|result| result.map_err(|rejected| rejected.rule()))
    };
    // Not `MissingExtension`, whose remedy is to enable it: this driver has none to enable.
    let missing = Err(Some(Rule::NotImportable));
    for (extension, expected) in [
        (fuchsia::external_semaphore::NAME, [missing, Ok(())]),
        (fuchsia::external_memory::NAME, [Ok(()), missing]),
    ] {
        let profile = Profile::fuchsia().without_extension(extension);
        on(profile, |rig| assert_eq!(import_both(rig), expected));
    }
}

/// The mock's own `vkGetDeviceProcAddr`, which is the same function for every mock.
static LOOK_UP: OnceLock<vk::PFN_vkGetDeviceProcAddr> = OnceLock::new();

/// A driver whose semaphore export succeeds with no handle or, unless `PRESENT`, is missing.
unsafe extern "system" fn look_up_faulty<const PRESENT: bool>(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    extern "system" fn export_nothing(
        _: vk::Device,
        _: *const vk::SemaphoreGetZirconHandleInfoFUCHSIA<'_>,
        _: *mut vk::zx_handle_t,
    ) -> vk::Result {
        vk::Result::SUCCESS
    }
    let export: vk::PFN_vkGetSemaphoreZirconHandleFUCHSIA = export_nothing;
    // SAFETY: the caller passes a device and a C string, and casts the result to the command's type.
    unsafe {
        if CStr::from_ptr(name) != c"vkGetSemaphoreZirconHandleFUCHSIA" {
            return LOOK_UP.get()?(device, name);
        }
        PRESENT.then(|| {
            std::mem::transmute::<
                vk::PFN_vkGetSemaphoreZirconHandleFUCHSIA,
                unsafe extern "system" fn(),
            >(export)
        })
    }
}

fn adopt_through(rig: &Rig, look_up: vk::PFN_vkGetDeviceProcAddr) -> Result<Device<Zircon>> {
    let (device, real) = (&rig.device, rig.device.raw_instance());
    LOOK_UP.get_or_init(|| real.fp_v1_0().get_device_proc_addr);
    let instance = ash::Instance::from_parts_1_3(
        real.handle(),
        ash::InstanceFnV1_0 {
            get_device_proc_addr: look_up,
            ..real.fp_v1_0().clone()
        },
        real.fp_v1_1().clone(),
        real.fp_v1_3().clone(),
    );
    let (backend, enabled) = (rig.zircon.clone(), device.enabled().clone());
    // SAFETY: the rig's device was created with `enabled`, and outlives the test.
    unsafe {
        Device::adopt_with(
            backend,
            &instance,
            device.raw_physical(),
            device.raw(),
            enabled,
        )
    }
}

#[test]
fn an_extension_without_its_command_is_refused_at_adoption() {
    on_fuchsia(|rig| {
        let error = adopt_through(rig, look_up_faulty::<false>).unwrap_err();
        assert_eq!(error.rule(), Some(Rule::MissingExtension));
        assert!(
            error
                .to_string()
                .contains("vkGetSemaphoreZirconHandleFUCHSIA"),
            "{error}"
        );
    });
}

#[test]
fn an_export_that_yields_the_invalid_handle_is_the_drivers_fault() {
    on_fuchsia(|rig| {
        let device = adopt_through(rig, look_up_faulty::<true>).unwrap();
        let semaphore = device.semaphore().exportable().build().unwrap();
        assert_eq!(
            semaphore.export().unwrap_err().rule(),
            Some(Rule::DriverFault)
        );
    });
}
