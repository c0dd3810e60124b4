//! Binding buffers and images. Each rule has a VUID for each of the two.

use vkshare::HandleType::{DmaBuf, OpaqueFd};
use vkshare::ash::vk;
use vkshare::generic::{Device, Memory, Resource};
use vkshare::vuid::*;
use vkshare::{
    Backend, BufferDesc, Dedication, Feature, HandleTypes, MemoryTypeIndex, ObjectKind,
    ResourceDesc,
};

use crate::lab::{Lab, posix};
use crate::memory::{buffer, image};

const ROOMY: u64 = 1 << 16;

/// Runs `$body` for a buffer and for an image, with the VUID of each.
macro_rules! for_each_kind {
    ($buffer:expr, $image:expr, |$desc:ident, $vuid:ident| $body:expr) => {{
        let ($desc, $vuid) = (buffer, $buffer);
        $body;
        let ($desc, $vuid) = (image, $image);
        $body;
    }};
}

fn plain<B: Backend, D: ResourceDesc>(lab: &Lab<B>, desc: D) -> Resource<B, D> {
    lab.device.create_unbound(desc, HandleTypes::NONE).unwrap()
}

fn shareable<B: Backend, D: ResourceDesc>(lab: &Lab<B>, desc: D) -> Resource<B, D> {
    let best = lab.device.capabilities().best(ObjectKind::Buffer).unwrap();
    lab.device.create_unbound(desc, best).unwrap()
}

fn memory<B: Backend>(lab: &Lab<B>, size: u64) -> Memory<B> {
    lab.device.memory(size).build().unwrap()
}

#[test]
fn exportable_memory_shares_a_type_with_the_resource() {
    for_each_kind!(VUID_02726, VUID_02728, |desc, vuid| {
        both!(|lab| {
            let exportable = lab.device.memory(ROOMY).exportable().build().unwrap();
            let mut resource = plain(lab, desc());
            lab.refuses(vuid, || resource.bind(&exportable, 0));
            lab.refuses(vuid, || resource.allocate().exportable().build());
            shareable(lab, desc()).bind(&exportable, 0).unwrap();
        });
        posix(|lab| {
            let mut resource = lab.device.create_unbound(desc(), DmaBuf).unwrap();
            lab.refuses(vuid, || resource.allocate().exportable_as(OpaqueFd).build());
            resource
                .allocate()
                .exportable_as(OpaqueFd | DmaBuf)
                .build()
                .unwrap();
        });
    });
}

#[test]
fn the_resource_declares_the_type_that_the_memory_came_as() {
    for_each_kind!(VUID_02985, VUID_02989, |desc, vuid| both!(|lab| {
        let shared = lab
            .device
            .memory(ROOMY)
            .exportable()
            .build()
            .unwrap()
            .export()
            .unwrap();
        let mut resource = plain(lab, desc());
        let rejected = lab.refuses(vuid, || resource.import(shared));
        let imported = lab
            .device
            .import_memory(rejected.into_input().unwrap())
            .unwrap();
        lab.refuses(vuid, || resource.bind(&imported, 0));
        shareable(lab, desc()).bind(&imported, 0).unwrap();
    }));
}

#[test]
fn a_resource_is_bound_once() {
    for_each_kind!(VUID_07459, VUID_07460, |desc, vuid| both!(|lab| {
        let memory = lab.device.memory(ROOMY).exportable().build().unwrap();
        let (mut resource, shared) = (shareable(lab, desc()), memory.export().unwrap());
        resource.bind(&memory, 0).unwrap();
        lab.refuses(vuid, || resource.bind(&memory, 0));
        lab.refuses(vuid, || resource.allocate().build());
        lab.refuses(vuid, || resource.import(shared));
    }));
}

#[test]
fn the_memory_type_suits_the_resource() {
    for_each_kind!(
        VUID_01035,
        VUID_01047,
        |desc, vuid| both!(.resource_memory_types(0b010), |lab| {
            let of_type = |index| lab.device.memory(ROOMY).memory_types(MemoryTypeIndex(index)).build().unwrap();
            let (mut resource, wrong) = (plain(lab, desc()), of_type(0));
            lab.refuses(vuid, || resource.bind(&wrong, 0));
            resource.bind(&of_type(1), 0).unwrap();
        })
    );
}

#[test]
fn the_offset_is_aligned() {
    for_each_kind!(VUID_10739, VUID_10735, |desc, vuid| both!(|lab| {
        let (mut resource, memory) = (plain(lab, desc()), memory(lab, ROOMY));
        let alignment = resource.requirements().alignment;
        lab.refuses(vuid, || resource.bind(&memory, alignment / 2));
        resource.bind(&memory, alignment).unwrap();
    }));
}

#[test]
fn the_resource_fits() {
    for_each_kind!(VUID_10741, VUID_10737, |desc, vuid| both!(|lab| {
        let mut resource = plain(lab, desc());
        let needs = resource.requirements();
        let [short, exact] = [1, 0].map(|less| memory(lab, needs.alignment + needs.size - less));
        lab.refuses(vuid, || resource.bind(&short, needs.alignment));
        lab.refuses(vuid, || {
            resource.bind(&exact, needs.alignment.wrapping_neg())
        });
        resource.bind(&exact, needs.alignment).unwrap();
    }));
}

#[test]
fn a_resource_that_demands_dedicated_memory_gets_no_other() {
    for_each_kind!(
        VUID_01444,
        VUID_01445,
        |desc, vuid| both!(.dedicated_only(), |lab| {
            let (mut resource, memory) = (shareable(lab, desc()), memory(lab, ROOMY));
            lab.refuses(vuid, || resource.bind(&memory, 0));
            resource.allocate().build().unwrap();
        })
    );
}

#[test]
fn dedicated_memory_serves_no_other_resource() {
    for_each_kind!(VUID_01508, VUID_02628, |desc, vuid| both!(|lab| {
        let [dedicated, open] = [Dedication::Always, Dedication::Never].map(|dedication| {
            let mut owner = plain(lab, desc());
            owner.allocate().dedication(dedication).build().unwrap();
            owner
        });
        let mut other = plain(lab, desc());
        lab.refuses(vuid, || other.bind(dedicated.memory().unwrap(), 0));
        other.bind(open.memory().unwrap(), 0).unwrap();
    }));
}

#[test]
fn a_buffer_with_an_address_needs_memory_made_for_that() {
    posix(|lab| {
        let (base, mock) = (&lab.device, lab.mock.clone());
        let enabled = base
            .enabled()
            .clone()
            .with_feature(Feature::BufferDeviceAddress);
        // SAFETY: the mock driver lacks the feature, and only logs the flag that it brings.
        let device = unsafe {
            Device::adopt_with(
                mock,
                base.raw_instance(),
                base.raw_physical(),
                base.raw(),
                enabled,
            )
        }
        .unwrap();
        let desc = BufferDesc::new(64, vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS);
        let mut buffer = device.create_unbound(desc, HandleTypes::NONE).unwrap();
        let memory = device.memory(ROOMY).build().unwrap();
        lab.refuses(VUID_03339, || buffer.bind(&memory, 0));
        buffer.allocate().build().unwrap();
        let allocation = &lab.mock.calls_to(vkshare_mock::Function::AllocateMemory)[0];
        assert_eq!(
            allocation.chain(),
            [vk::StructureType::MEMORY_ALLOCATE_FLAGS_INFO]
        );
    });
}
