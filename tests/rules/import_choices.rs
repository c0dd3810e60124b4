//! What a memory import decides where the descriptor leaves it room.

use vkshare::HandleType::{DmaBuf, OpaqueFd, ZirconVmo};
use vkshare::ash::ext;
use vkshare::generic::Shared;
use vkshare::vuid::*;
use vkshare::{Descriptor, DrmModifier, HandleTypes, MemoryDesc, MemoryTypeIndex, Rule, Tiling};
use vkshare_mock::{Mock, Profile};
use vkshare_testkit::{assert_rule, assert_vuid, transfer_buffer};

use crate::lab::{Lab, on, posix, redescribed};
use crate::memory::{buffer, image};

fn dma_buf(lab: &Lab<Mock>, desc: MemoryDesc) -> Shared<Mock> {
    lab.foreign(
        Descriptor::memory(DmaBuf, desc),
        lab.mock.dma_buf(&[0; 16384]),
    )
}

/// The same, as if this driver had exported it.
fn own_dma_buf(lab: &Lab<Mock>, desc: MemoryDesc) -> Shared<Mock> {
    redescribed(dma_buf(lab, desc), |it| {
        it.with_exporter(lab.device.identity())
    })
}

#[test]
fn only_the_same_driver_can_take_a_dma_buf_whose_layout_is_not_stated() {
    let holding = |tiling| MemoryDesc::holding(image().tiling(tiling));
    posix(|lab| {
        let import = |shared| lab.device.import_image(shared);
        import(own_dma_buf(lab, holding(Tiling::Linear))).unwrap();
        lab.refuses_as(Rule::ModifierMissing, || {
            import(dma_buf(lab, holding(Tiling::Linear)))
        });
        let undecided = holding(Tiling::AnyOf(vec![DrmModifier::LINEAR]));
        lab.refuses_as(Rule::ModifierMissing, || {
            import(own_dma_buf(lab, undecided))
        });
    });
    fuchsia!(|lab| {
        let descriptor = Descriptor::memory(ZirconVmo, holding(Tiling::Linear));
        let shared = lab.foreign(descriptor, lab.mock.vmo(&[0; 16384]));
        lab.device.import_image(shared).unwrap();
    });
}

#[test]
fn the_importer_declares_the_exporters_types_if_it_can() {
    let no_dma_buf = Profile::posix().without_extension(ext::external_memory_dma_buf::NAME);
    let importers = [
        (Profile::posix(), OpaqueFd | DmaBuf),
        (no_dma_buf, OpaqueFd.into()),
        (Profile::posix().no_combined_types(), OpaqueFd.into()),
    ];
    posix(|lab| {
        let exported = |types: HandleTypes| {
            let source = lab.device.buffer(buffer()).exportable_as(types).build();
            source.unwrap().export_as(OpaqueFd).unwrap()
        };
        for (profile, expected) in importers {
            let (importer, _) = lab.mock.add_gpu(profile).open();
            let declared = |types| {
                importer
                    .import_buffer(exported(types))
                    .unwrap()
                    .handle_types()
            };
            assert_eq!(declared(OpaqueFd | DmaBuf), expected);
            assert_eq!(declared(OpaqueFd.into()), OpaqueFd.into());
        }
    });
}

#[test]
fn an_import_grows_to_the_drivers_needs_unless_it_is_opaque() {
    // The mock's buffers take a multiple of 64 bytes.
    let desc = || MemoryDesc::holding(transfer_buffer(100)).size(100);
    posix(|lab| {
        let grown = lab.device.import_buffer(dma_buf(lab, desc())).unwrap();
        assert_eq!(grown.memory().unwrap().size(), 128);

        let opaque = lab.device.memory(100).exportable().build().unwrap();
        let shared = redescribed(opaque.export().unwrap(), |_| {
            Descriptor::memory(OpaqueFd, desc())
        });
        assert_rule(lab.device.import_buffer(shared), Rule::BindRange);
    });
}

#[test]
fn a_dma_buf_is_dedicated_where_either_side_wants_it_and_the_offset_allows() {
    let at = |offset| MemoryDesc::holding(buffer()).offset(offset);
    let cases = [
        (Profile::posix(), at(0), false),
        (Profile::posix(), at(0).dedicated(), true),
        (Profile::posix().dedicated_preferred(), at(0), true),
        (Profile::posix().dedicated_preferred(), at(4096), false),
        (Profile::posix().dedicated_only(), at(0), true),
    ];
    for (profile, desc, expected) in cases {
        on(profile, |lab| {
            let imported = lab.device.import_buffer(dma_buf(lab, desc)).unwrap();
            assert_eq!(imported.memory().unwrap().is_dedicated(), expected);
        });
    }
    on(Profile::posix().dedicated_only(), |lab| {
        assert_vuid(lab.device.import_buffer(dma_buf(lab, at(4096))), VUID_01508);
    });
}

#[test]
fn the_memory_type_is_the_exporters_only_on_the_same_driver() {
    let desc = || MemoryDesc::new().size(4096);
    posix(|lab| {
        let type_of = |shared| lab.device.import_memory(shared).unwrap().memory_type().0;
        assert_eq!(
            type_of(own_dma_buf(lab, desc().memory_type(MemoryTypeIndex(2)))),
            2
        );
        assert_eq!(type_of(own_dma_buf(lab, desc())), 0);

        // CUDA and OpenGL name neither themselves nor a memory type.
        let opaque = lab.device.memory(4096).exportable().build().unwrap();
        let unnamed = redescribed(opaque.export().unwrap(), |_| {
            Descriptor::memory(OpaqueFd, desc())
        });
        assert_eq!(type_of(unnamed), 0);
    });
}

#[test]
fn the_size_of_a_handle_that_was_verified_earlier_still_counts() {
    posix(|lab| {
        let descriptor = Descriptor::memory(DmaBuf, MemoryDesc::holding(buffer()));
        // SAFETY: it is a dma-buf of that size.
        let short = unsafe { Shared::verified(descriptor, lab.mock.dma_buf(&[0; 64]), Some(64)) };
        let rejected = assert_rule(lab.device.import_buffer(short), Rule::HandleTooSmall);
        assert!(rejected.into_input().unwrap().payload().handle().is_some());
    });
}
