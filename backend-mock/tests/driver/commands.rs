use ash::vk;

use crate::raw::{M, Raw};

#[test]
fn transfers_run_in_order_when_their_batch_does() {
    let raw = Raw::stepped();
    let ((source, _), (target, memory)) = (raw.bound_buffer(22), raw.bound_buffer(24));
    raw.execute(|commands| unsafe {
        raw.cmd_fill_buffer(commands, source, 0, vk::WHOLE_SIZE, 0x0707_0707);
        raw.cmd_update_buffer(commands, source, 4, &[1, 2, 3, 4]);
        raw.cmd_copy_buffer(
            commands,
            source,
            target,
            &[vk::BufferCopy {
                src_offset: 2,
                dst_offset: 1,
                size: 20,
            }],
        );
    });
    assert_eq!(raw.read(memory, 24), [0; 24]);
    raw.mock.run();
    assert_eq!(
        raw.read(memory, 24),
        [&[0, 7, 7, 1, 2, 3, 4][..], &[7; 12], &[0; 5]].concat()
    );
}

#[test]
fn a_transfer_stays_inside_its_buffers() {
    let raw = Raw::posix();
    let (buffer, unbound) = (raw.bound_buffer(16).0, raw.buffer(16, M::empty()));
    raw.execute(|commands| unsafe {
        for (buffer, offset, size, rule) in [
            (unbound, 0, 4, "00031"),
            (buffer, 16, 4, "00024"),
            (buffer, 2, 4, "00025"),
            (buffer, 0, 0, "00026"),
            (buffer, 4, 16, "00027"),
            (buffer, 0, 3, "00028"),
        ] {
            raw.cmd_fill_buffer(commands, buffer, offset, size, 0);
            raw.broke(rule);
        }
        for (offset, len, rule) in [
            (16, 4, "00032"),
            (4, 16, "00033"),
            (2, 4, "00036"),
            (0, 3, "00038"),
        ] {
            raw.cmd_update_buffer(commands, buffer, offset, &vec![0; len]);
            raw.broke(rule);
        }
        for (src_offset, dst_offset, rule) in [
            (16, 0, "00113"),
            (0, 16, "00114"),
            (12, 0, "00115"),
            (0, 12, "00116"),
        ] {
            raw.cmd_copy_buffer(
                commands,
                buffer,
                buffer,
                &[vk::BufferCopy {
                    src_offset,
                    dst_offset,
                    size: 8,
                }],
            );
            raw.broke(rule);
        }
    });
}

#[test]
fn pending_work_pins_all_that_it_uses() {
    let raw = Raw::stepped();
    let (buffer, memory) = raw.bound_buffer(16);
    let (pool, commands) =
        raw.record(|commands| unsafe { raw.cmd_fill_buffer(commands, buffer, 0, 16, 1) });
    raw.submit_commands(commands).unwrap();
    raw.refused(raw.submit_commands(commands), "00071");
    unsafe {
        raw.refused(
            raw.begin_command_buffer(commands, &Default::default()),
            "00049",
        );
        raw.refused(
            raw.reset_command_buffer(commands, Default::default()),
            "00045",
        );
        raw.refused(raw.reset_command_pool(pool, Default::default()), "00040");
        raw.destroy_buffer(buffer, None);
        raw.broke("00922");
        raw.free_memory(memory, None);
        raw.broke("00677");
        raw.destroy_command_pool(pool, None);
        raw.broke("00041");
    }
    assert_eq!(raw.mock.run(), 1);
    assert!(raw.mock.report().live_objects().is_empty());
}

#[test]
fn the_life_cycle_is_policed() {
    let raw = Raw::posix();
    let (buffer, _) = raw.bound_buffer(16);
    let (pool, commands) =
        raw.record(|commands| unsafe { raw.cmd_fill_buffer(commands, buffer, 0, 16, 1) });
    unsafe {
        raw.cmd_fill_buffer(commands, buffer, 0, 16, 1);
        raw.broke("commandBuffer-recording");
        raw.refused(raw.end_command_buffer(commands), "00059");
        raw.refused(
            raw.begin_command_buffer(commands, &Default::default()),
            "00050",
        );
        raw.refused(
            raw.reset_command_buffer(commands, Default::default()),
            "00046",
        );
        raw.destroy_buffer(buffer, None);
        raw.refused(raw.submit_commands(commands), "00070");
        raw.reset_command_pool(pool, Default::default()).unwrap();
        raw.begin_command_buffer(
            commands,
            &vk::CommandBufferBeginInfo::default()
                .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT),
        )
        .unwrap();
        raw.end_command_buffer(commands).unwrap();
        raw.submit_commands(commands).unwrap();
        raw.refused(raw.submit_commands(commands), "00070");
        raw.free_command_buffers(pool, &[commands]);
    }
    assert_eq!(
        raw.mock.report().live_objects(),
        ["VkCommandPool", "VkDeviceMemory"]
    );
}

impl Raw {
    /// A usable buffer, one with no memory, and one with no transfer usage.
    pub(crate) fn buffers_good_and_bad(&self, size: u64) -> [vk::Buffer; 3] {
        let uniform = vk::BufferCreateInfo::default()
            .size(size)
            .usage(vk::BufferUsageFlags::UNIFORM_BUFFER);
        [
            self.bound_buffer(size).0,
            self.buffer(size, M::empty()),
            unsafe { self.create_buffer(&uniform, None) }.unwrap(),
        ]
    }
}

#[test]
fn a_transfer_needs_the_usage_and_memory() {
    let raw = Raw::posix();
    let [good, unbound, uniform] = raw.buffers_good_and_bad(1 << 17);
    raw.execute(|commands| unsafe {
        raw.cmd_fill_buffer(commands, uniform, 0, 4, 0);
        raw.broke("00029");
        for (buffer, len, rule) in [
            (uniform, 4, "00034"),
            (unbound, 4, "00035"),
            (good, 65540, "00037"),
        ] {
            raw.cmd_update_buffer(commands, buffer, 0, &vec![0; len]);
            raw.broke(rule);
        }
        for (from, to, rule) in [
            (uniform, good, "00118"),
            (unbound, good, "00119"),
            (good, uniform, "00120"),
            (good, unbound, "00121"),
        ] {
            raw.cmd_copy_buffer(commands, from, to, &[vk::BufferCopy::default().size(4)]);
            raw.broke(rule);
        }
    });
}

#[test]
fn a_command_buffer_is_submitted_on_its_own_family_and_by_either_command() {
    let raw = Raw::stepped();
    let submit2 = |commands| unsafe {
        let commands = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
        raw.queue_submit2(
            raw.queues[0],
            &[vk::SubmitInfo2::default().command_buffer_infos(&commands)],
            vk::Fence::null(),
        )
    };
    let pool = |family| unsafe {
        raw.create_command_pool(
            &vk::CommandPoolCreateInfo::default().queue_family_index(family),
            None,
        )
    };
    let blank = |family| {
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool(family).unwrap())
            .command_buffer_count(1);
        unsafe { raw.allocate_command_buffers(&info) }.unwrap()[0]
    };
    raw.refused(pool(2), "01937");
    raw.refused(raw.submit_commands(blank(1)), "00074");
    raw.refused(submit2(blank(1)), "03878");
    raw.refused(submit2(blank(0)), "03874");
    let (pool, commands) = raw.record(|_| {});
    submit2(commands).unwrap();
    raw.refused(submit2(commands), "03875");
    unsafe { raw.free_command_buffers(pool, &[commands]) };
    raw.broke("00047");
}
