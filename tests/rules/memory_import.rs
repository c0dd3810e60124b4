//! Querying and importing memory.

use vkshare::HandleType::{DmaBuf, OpaqueFd, SyncFd, ZirconEvent, ZirconVmo};
use vkshare::generic::Shared;
use vkshare::vuid::*;
use vkshare::{
    Backend, Dedication, Descriptor, HandleType, MemoryDesc, MemoryTypeIndex, MemoryTypes,
    ObjectKind, Rule, Vuid,
};
use vkshare_mock::{Function, Profile};
use vkshare_testkit::{assert_vuid, transfer_buffer};

use crate::lab::{Lab, on, posix, redescribed, strangers};
use crate::memory::{buffer, image};

const PAGE: u64 = 4096;
const BYTES: &[u8] = &[7; PAGE as usize];

fn page(handle_type: HandleType) -> Descriptor {
    Descriptor::memory(handle_type, MemoryDesc::new().size(PAGE))
}

fn exported<B: Backend>(lab: &Lab<B>, handle_type: HandleType) -> Shared<B> {
    let builder = lab
        .device
        .memory(PAGE)
        .host_visible()
        .exportable_as(handle_type);
    builder.build().unwrap().export().unwrap()
}

#[test]
fn the_query_is_for_memory_handles_that_are_not_opaque() {
    posix(|lab| {
        let query = |named, handle| {
            lab.device
                .memory_types_of(&lab.foreign(page(named), handle))
        };
        let opaque = exported(lab, OpaqueFd);
        lab.refuses(VUID_00673, || query(DmaBuf, lab.mock.pipe()));
        lab.refuses(VUID_00673, || query(SyncFd, lab.mock.sync_file().0));
        lab.refuses(VUID_00674, || lab.device.memory_types_of(&opaque));
        assert_eq!(
            query(DmaBuf, lab.mock.dma_buf(BYTES)).unwrap(),
            MemoryTypes(0b111)
        );
    });
    fuchsia!(|lab| {
        let query = |named, handle| {
            lab.device
                .memory_types_of(&lab.foreign(page(named), handle))
        };
        lab.refuses(VUID_04773, || query(DmaBuf, lab.mock.vmo(BYTES)));
        lab.refuses(VUID_04774, || query(ZirconVmo, lab.mock.event()));
        assert_eq!(
            query(ZirconVmo, lab.mock.vmo(BYTES)).unwrap(),
            MemoryTypes(0b111)
        );
    });
}

/// The two refusals are what VUID_01520 comes to for an fd.
#[test]
fn only_an_opaque_fd_needs_the_same_gpu_and_driver() {
    posix(|lab| {
        for (stranger, vuid) in strangers(&lab.mock).iter().zip([VUID_00668, VUID_01746]) {
            let opaque = exported(lab, OpaqueFd);
            let rejected = lab.refuses(vuid, || stranger.import_memory(opaque));
            lab.device
                .import_memory(rejected.into_input().unwrap())
                .unwrap();
            stranger.import_memory(exported(lab, DmaBuf)).unwrap();
        }
    });
}

#[test]
fn the_type_is_the_platforms_and_the_handle_is_of_it() {
    posix(|lab| {
        let import = |named, handle| lab.device.import_memory(lab.foreign(page(named), handle));
        lab.refuses(VUID_00669, || import(ZirconVmo, lab.mock.dma_buf(BYTES)));
        lab.refuses(VUID_00670, || import(DmaBuf, lab.mock.sync_file().0));
        lab.refuses(VUID_00670, || import(OpaqueFd, lab.mock.pipe()));
        import(DmaBuf, lab.mock.dma_buf(BYTES)).unwrap();
    });
    fuchsia!(|lab| {
        let import = |named, handle| lab.device.import_memory(lab.foreign(page(named), handle));
        lab.refuses(VUID_04771, || import(ZirconEvent, lab.mock.vmo(BYTES)));
        lab.refuses(VUID_04772, || import(ZirconVmo, lab.mock.event()));
        import(ZirconVmo, lab.mock.vmo(BYTES)).unwrap();
    });
}

#[test]
fn the_driver_imports_the_type_for_the_resource() {
    on(
        Profile::posix().export_only(ObjectKind::Image, OpaqueFd),
        |lab| {
            let shared = lab
                .device
                .image(image())
                .exportable_as(OpaqueFd)
                .build()
                .unwrap()
                .export()
                .unwrap();
            let rejected = lab.refuses(VUID_09862, || lab.device.import_image(shared));
            assert_eq!(
                rejected.error().refusal().unwrap().expected(),
                &DmaBuf.into()
            );
            let shared = lab
                .device
                .buffer(buffer())
                .exportable_as(OpaqueFd)
                .build()
                .unwrap()
                .export()
                .unwrap();
            lab.device.import_buffer(shared).unwrap();
        },
    );
}

#[test]
fn an_opaque_fd_is_imported_with_the_exporters_size_and_memory_type() {
    posix(|lab| {
        let stating = |desc| {
            redescribed(exported(lab, OpaqueFd), |_| {
                Descriptor::memory(OpaqueFd, desc)
            })
        };
        for desc in [MemoryDesc::new(), MemoryDesc::new().size(PAGE + 1)] {
            let shared = stating(desc);
            lab.refuses(VUID_01742, || lab.device.import_memory(shared));
        }
        let untyped = redescribed(exported(lab, OpaqueFd), |_| {
            page(OpaqueFd).with_exporter(lab.device.identity())
        });
        lab.refuses(VUID_01742, || lab.device.import_memory(untyped));
        let shared = stating(MemoryDesc::new().size(PAGE).memory_type(MemoryTypeIndex(3)));
        lab.refuses(VUID_01714, || lab.device.import_memory(shared));

        let memory = lab
            .device
            .memory(ROOMY)
            .host_visible()
            .exportable()
            .build()
            .unwrap();
        let mut small = lab
            .device
            .create_unbound(transfer_buffer(16), OpaqueFd)
            .unwrap();
        small.import(memory.export().unwrap()).unwrap();
        let import = lab.mock.calls_to(Function::AllocateMemory).pop().unwrap();
        assert_eq!(import.argument("allocationSize"), Some(ROOMY));
        assert_eq!(import.argument("memoryTypeIndex"), Some(1));
    });
}

const ROOMY: u64 = 3 * PAGE;

#[test]
fn a_foreign_handle_takes_a_memory_type_that_the_query_allows() {
    fn check<B: Backend>(
        lab: &Lab<B>,
        named: HandleType,
        handle: impl Fn() -> vkshare_mock::Handle,
        vuid: Vuid,
    ) {
        let import = |desc| {
            lab.device
                .import_memory(lab.foreign(Descriptor::memory(named, desc), handle()))
        };
        let of_type = |index| MemoryDesc::new().memory_type(MemoryTypeIndex(index));
        lab.refuses(vuid, || import(of_type(0)));
        assert_eq!(
            import(of_type(2)).unwrap().memory_type(),
            MemoryTypeIndex(2)
        );
        assert_eq!(
            import(MemoryDesc::new()).unwrap().memory_type(),
            MemoryTypeIndex(1)
        );
    }
    on(Profile::posix().importable_memory_types(0b110), |lab| {
        check(lab, DmaBuf, || lab.mock.dma_buf(BYTES), VUID_00648);
    });
    fuchsia!(.importable_memory_types(0b110), |lab| check(lab, ZirconVmo, || lab.mock.vmo(BYTES), VUID_04749));
}

#[test]
fn an_exporters_memory_type_is_kept_only_where_it_means_the_same() {
    posix(|lab| {
        let builder = lab.device.memory(PAGE).memory_types(MemoryTypeIndex(2));
        let memory = builder.exportable_as(DmaBuf).build().unwrap();
        let narrow = lab
            .mock
            .add_gpu(Profile::posix().importable_memory_types(0b011))
            .open()
            .0;
        for (device, index) in [(&lab.device, 2), (&narrow, 1)] {
            let imported = device.import_memory(memory.export().unwrap()).unwrap();
            assert_eq!(imported.memory_type(), MemoryTypeIndex(index));
        }
    });
}

#[test]
fn the_size_is_above_zero_and_within_the_vmo() {
    fuchsia!(|lab| {
        let import = |size| {
            let descriptor = Descriptor::memory(ZirconVmo, MemoryDesc::new().size(size));
            lab.device
                .import_memory(lab.foreign(descriptor, lab.mock.vmo(BYTES)))
        };
        lab.refuses(VUID_07902, || import(0));
        lab.refuses(VUID_07903, || import(PAGE + 1));
        assert_eq!(
            [1, PAGE].map(|size| import(size).unwrap().size()),
            [1, PAGE]
        );
    });
}

#[test]
fn a_dedicated_import_mirrors_the_exporters_resource() {
    fn check<B: Backend>(lab: &Lab<B>, handle_type: HandleType, [of_image, of_buffer]: [Vuid; 2]) {
        let device = &lab.device;
        let ours = device
            .image(image())
            .exportable()
            .dedication(Dedication::Always)
            .build()
            .unwrap();
        let mut other = image();
        other.extent.height /= 2;
        let (mut other, shared) = (
            device.create_unbound(other, handle_type).unwrap(),
            ours.export().unwrap(),
        );
        let rejected = lab.refuses(of_image, || other.import(shared));
        let mut same = device.create_unbound(image(), handle_type).unwrap();
        same.import(rejected.into_input().unwrap()).unwrap();
        assert!(same.memory().unwrap().is_dedicated());

        let ours = device
            .buffer(buffer())
            .exportable()
            .dedication(Dedication::Always)
            .build()
            .unwrap();
        let mut other = device
            .create_unbound(transfer_buffer(16), handle_type)
            .unwrap();
        let shared = ours.memory().unwrap().export().unwrap();
        let rejected = lab.refuses(of_buffer, || other.import(shared));
        device
            .import_buffer(rejected.into_input().unwrap())
            .unwrap();
    }
    posix(|lab| check(lab, OpaqueFd, [VUID_01878, VUID_01879]));
    fuchsia!(|lab| check(lab, ZirconVmo, [VUID_04751, VUID_04752]));
}

#[test]
fn an_importer_that_demands_dedication_needs_an_exporter_with_it_unless_by_dma_buf() {
    posix(|lab| {
        let demanding = lab.mock.add_gpu(Profile::posix().dedicated_only()).open().0;
        let ours = lab
            .device
            .buffer(buffer())
            .exportable_as(OpaqueFd | DmaBuf)
            .build()
            .unwrap();
        assert_vuid(
            demanding.import_buffer(ours.export_as(OpaqueFd).unwrap()),
            VUID_01879,
        );
        assert_eq!(lab.mock.count(Function::AllocateMemory), 1);
        let shared = ours.export_as(DmaBuf).unwrap();
        let rejected = lab.refuses_as(Rule::NeedsDedicated, || demanding.import_memory(shared));
        let imported = demanding
            .import_buffer(rejected.into_input().unwrap())
            .unwrap();
        assert!(imported.memory().unwrap().is_dedicated());
    });
}

#[test]
fn a_placement_that_contradicts_itself_is_refused_before_anything_is_created() {
    posix(|lab| {
        let import = |desc| {
            let handle = lab.mock.dma_buf(&[0; 2 * PAGE as usize]);
            lab.device
                .import_buffer(lab.foreign(Descriptor::memory(DmaBuf, desc), handle))
        };
        let holding = || MemoryDesc::holding(buffer());
        lab.refuses(VUID_01508, || import(holding().offset(PAGE).dedicated()));
        lab.refuses(VUID_10741, || import(holding().size(PAGE - 1)));
        lab.refuses(VUID_10741, || import(holding().size(PAGE).offset(u64::MAX)));
        lab.refuses_as(Rule::HandleTooSmall, || import(holding().offset(PAGE + 1)));
        lab.refuses_as(Rule::HandleTooSmall, || {
            import(holding().size(2 * PAGE + 1))
        });
        assert_eq!(
            import(holding().offset(PAGE).size(2 * PAGE))
                .unwrap()
                .offset(),
            Some(PAGE)
        );
        assert!(
            import(holding().dedicated())
                .unwrap()
                .memory()
                .unwrap()
                .is_dedicated()
        );
    });
}
