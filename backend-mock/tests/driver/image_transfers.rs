use ash::vk;

use crate::images::{BGRA, GENERAL, NV12, bind_new, create, info, region};
use crate::raw::{M, Raw};

const COLOR: vk::ImageAspectFlags = vk::ImageAspectFlags::COLOR;
const UNDEFINED: vk::ImageLayout = vk::ImageLayout::UNDEFINED;

/// A usable image, one with no memory, and one with no transfer usage.
fn images(raw: &Raw) -> [vk::Image; 3] {
    let plain = info(BGRA, 4, 4);
    let [good, unbound, sampled] = [plain, plain, plain.usage(vk::ImageUsageFlags::SAMPLED)]
        .map(|info| create(raw, info, M::empty()).unwrap());
    [bind_new(raw, good), unbound, bind_new(raw, sampled)]
}

fn whole() -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange::default()
        .aspect_mask(COLOR)
        .level_count(1)
        .layer_count(1)
}

#[test]
fn clear_rules() {
    let raw = Raw::posix();
    let [good, unbound, sampled] = images(&raw);
    let planar = bind_new(&raw, create(&raw, info(NV12, 4, 4), M::empty()).unwrap());
    for (image, layout, range, rule) in [
        (sampled, GENERAL, whole(), "00002"),
        (unbound, GENERAL, whole(), "00003"),
        (good, UNDEFINED, whole(), "01394"),
        (planar, GENERAL, whole(), "01545"),
        (good, GENERAL, whole().level_count(2), "01692"),
        (good, GENERAL, whole().layer_count(2), "01693"),
        (
            good,
            GENERAL,
            whole().aspect_mask(vk::ImageAspectFlags::DEPTH),
            "02498",
        ),
    ] {
        raw.execute(|commands| unsafe {
            raw.cmd_clear_color_image(commands, image, layout, &Default::default(), &[range])
        });
        raw.broke(rule);
    }
}

#[test]
fn copy_rules_in_both_directions() {
    let raw = Raw::posix();
    let [image, unbound_image, sampled] = images(&raw);
    let [buffer, unbound_buffer, uniform] = raw.buffers_good_and_bad(64);
    let all = region(COLOR, 4, 4);
    let of = |which| all.image_subresource(which);
    for (image, layout, buffer, region, rules) in [
        (image, GENERAL, uniform, all, ["00174", "00191"]),
        (image, GENERAL, unbound_buffer, all, ["00176", "00192"]),
        (sampled, GENERAL, buffer, all, ["00177", "00186"]),
        (unbound_image, GENERAL, buffer, all, ["07966"; 2]),
        (image, UNDEFINED, buffer, all, ["01396", "01397"]),
        (
            image,
            GENERAL,
            buffer,
            all.buffer_row_length(5),
            ["00171", "00183"],
        ),
        (
            image,
            GENERAL,
            buffer,
            all.buffer_image_height(3),
            ["09102"; 2],
        ),
        (
            image,
            GENERAL,
            buffer,
            all.image_offset(vk::Offset3D::default().z(1)),
            ["09104"; 2],
        ),
        (
            image,
            GENERAL,
            buffer,
            of(all.image_subresource.mip_level(1)),
            ["07967"; 2],
        ),
        (
            image,
            GENERAL,
            buffer,
            of(all.image_subresource.layer_count(2)),
            ["07968"; 2],
        ),
    ] {
        raw.execute(|commands| unsafe {
            raw.cmd_copy_buffer_to_image(commands, buffer, image, layout, &[region]);
            raw.broke(rules[0]);
            raw.cmd_copy_image_to_buffer(commands, image, layout, buffer, &[region]);
            raw.broke(rules[1]);
        });
    }
}

#[test]
fn barrier_rules() {
    let raw = Raw::on(vkshare_mock::Mock::posix(), |_| false, false);
    let [buffer, unbound, _] = raw.buffers_good_and_bad(4);
    let on_buffer = |buffer| {
        vk::BufferMemoryBarrier::default()
            .buffer(buffer)
            .size(vk::WHOLE_SIZE)
    };
    raw.execute(|commands| {
        let stage = vk::PipelineStageFlags::TRANSFER;
        let barrier = |buffers: &[_], images: &[_]| unsafe {
            raw.cmd_pipeline_barrier(
                commands,
                stage,
                stage,
                Default::default(),
                &[],
                buffers,
                images,
            )
        };
        barrier(
            &[on_buffer(buffer).src_queue_family_index(vk::QUEUE_FAMILY_EXTERNAL)],
            &[],
        );
        barrier(
            &[on_buffer(buffer).src_queue_family_index(vk::QUEUE_FAMILY_FOREIGN_EXT)],
            &[],
        );
        raw.broke("09099");
        barrier(&[on_buffer(unbound)], &[]);
        raw.broke("01931");
        barrier(
            &[],
            &[vk::ImageMemoryBarrier::default()
                .image(images(&raw)[1])
                .subresource_range(whole())],
        );
        raw.broke("01932");
        unsafe { raw.cmd_pipeline_barrier2(commands, &Default::default()) };
        raw.broke("03848");
    });
}

#[test]
fn pending_work_pins_its_image() {
    let raw = Raw::stepped();
    let [image, ..] = images(&raw);
    raw.execute(|commands| unsafe {
        raw.cmd_clear_color_image(commands, image, GENERAL, &Default::default(), &[whole()])
    });
    unsafe { raw.destroy_image(image, None) };
    raw.broke("01000");
}
