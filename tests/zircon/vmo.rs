//! VMOs from outside Vulkan.

use vkshare_core::{Descriptor, HandleType, MemoryDesc, MemoryTypeIndex, MemoryTypes, Rule, Value};
use vkshare_mock::{Function, Mock, Profile};
use vkshare_zircon::kernel::VmoFlags;
use vkshare_zircon::vuid::{VUID_04772, VUID_04774, VUID_07903};

use crate::{PAGE, Shared, as_vmo, on, on_fuchsia};

#[test]
fn a_plain_vmo_needs_no_size_and_nobody_to_vouch() {
    on_fuchsia(|rig| {
        let vmo = rig.mock.vmo(b"from sysmem");
        let desc = MemoryDesc::new().memory_type(MemoryTypeIndex(1));
        let descriptor = Descriptor::memory(HandleType::ZirconVmo, desc);
        let shared = Shared::new(descriptor, rig.own(vmo.try_clone().unwrap()));
        let memory = rig.device.import_memory(shared).unwrap();
        assert_eq!(memory.size(), PAGE);
        memory.map().unwrap().write(5, b"Vulkan").unwrap();
        assert!(vmo.read().unwrap().starts_with(b"from Vulkan"));
    });
}

#[test]
fn a_vmo_whose_pages_can_vanish_has_to_be_vouched_for() {
    let makers: [fn(&Mock) -> vkshare_mock::Handle; 4] = [
        |mock| mock.vmo_with_flags(b"page", VmoFlags::RESIZABLE),
        |mock| mock.vmo_with_flags(b"page", VmoFlags::PAGER_BACKED),
        |mock| mock.vmo_with_flags(b"page", VmoFlags::DISCARDABLE),
        |mock| mock.child_vmo(b"page"),
    ];
    for (case, make) in makers.into_iter().enumerate() {
        on_fuchsia(|rig| {
            let shared = as_vmo(rig.own(make(&rig.mock)), PAGE);
            let rejected = rig.device.import_memory(shared).unwrap_err();
            assert_eq!(rejected.rule(), Some(Rule::Unvouched), "case {case}");
            assert_eq!(rig.mock.count(Function::AllocateMemory), 0);

            // SAFETY: this is the only handle to the VMO.
            let vouched = unsafe { rejected.into_input().unwrap().vouch() };
            rig.device.import_memory(vouched).unwrap();
        });
    }
}

#[test]
fn the_kernels_size_overrules_the_descriptor_even_when_vouched_for() {
    for flags in [VmoFlags::NONE, VmoFlags::RESIZABLE] {
        on_fuchsia(|rig| {
            let shared = as_vmo(rig.own(rig.mock.vmo_with_flags(b"page", flags)), PAGE + 1);
            // SAFETY: the promise is false, but `vouch` still refuses what cannot be right.
            let rejected = rig
                .device
                .import_memory(unsafe { shared.vouch() })
                .unwrap_err();
            assert_eq!(rejected.vuid(), Some(VUID_07903));
            assert_eq!(
                rejected.error().refusal().unwrap().found(),
                &Value::Number(PAGE)
            );
        });
    }
}

#[test]
fn an_event_is_refused_as_a_vmo_by_the_query_and_by_the_import() {
    on_fuchsia(|rig| {
        let shared = as_vmo(rig.event_handle(), PAGE);
        assert_eq!(
            rig.device.memory_types_of(&shared).unwrap_err().vuid(),
            Some(VUID_04774)
        );
        let rejected = rig.device.import_memory(shared).unwrap_err();
        assert_eq!(rejected.vuid(), Some(VUID_04772));
        assert!(
            rejected
                .to_string()
                .contains("found an event, expected a VMO"),
            "{rejected}"
        );
        assert_eq!(rig.mock.count(Function::GetMemoryZirconHandleProperties), 0);
    });
}

#[test]
fn the_query_gives_the_drivers_answer_and_only_borrows_the_handle() {
    on(Profile::fuchsia().importable_memory_types(0b110), |rig| {
        let shared = as_vmo(rig.vmo_handle(), PAGE);
        assert_eq!(
            rig.device.memory_types_of(&shared).unwrap(),
            MemoryTypes(0b110)
        );
        assert_ne!(
            rig.device.import_memory(shared).unwrap().memory_type(),
            MemoryTypeIndex(0)
        );
    });
}
