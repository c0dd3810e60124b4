//! The wgpu process. It makes no Vulkan call.

use vkshare::ash::vk;
use vkshare::{Channel, Message, Submission};
use vkshare_wgpu::{Gpu, Owner};

use crate::link::Link;
use crate::{FRAME_BYTES, FRAMES, HEIGHT, Result, TIMEOUT, WIDTH, frame_image, picture, verdict};

pub(crate) fn run(channel: &Channel) -> Result<()> {
    let mut options = wgpu::InstanceDescriptor::new_without_display_handle();
    options.backends = wgpu::Backends::VULKAN;
    options.flags = wgpu::InstanceFlags::empty().with_env();
    let instance = wgpu::Instance::new(options);
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    // SAFETY: the peer is this program, which uses handles and images as vkshare does.
    let gpu = unsafe { Gpu::open(&adapter, &Default::default()) }?;
    println!("driver: {}", gpu.sharing().name());

    // The peer has to open the same GPU and driver.
    let identity = gpu.sharing().identity();
    channel.send(Message::new().with_bytes([identity.device.0, identity.driver.0].concat()))?;

    let shader = (gpu.device()).create_shader_module(wgpu::include_wgsl!("shader.wgsl"));
    produce(&gpu, &shader, channel)?;
    consume(&gpu, &shader, channel)
}

/// Renders each frame into a texture that the peer reads.
fn produce(gpu: &Gpu, shader: &wgpu::ShaderModule, channel: &Channel) -> Result<()> {
    let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC;
    let image = gpu.sharing().image(frame_image(usage)).exportable();
    let target = gpu.wrap_image(image.build()?, Owner::Wgpu)?;
    channel.send(target.shared().export()?)?;

    let view = target.texture().create_view(&Default::default());
    let pipeline = paint_pipeline(gpu.device(), shader, target.texture().format());
    let mut link = Link::new(gpu.sharing(), channel)?;
    for frame in 0..FRAMES {
        let mut encoder = gpu.device().create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &view,
                depth_slice: None,
                resolve_target: None,
                ops: wgpu::Operations::default(),
            })],
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        pass.draw(0..3, frame..frame + 1);
        drop(pass);
        gpu.queue().submit([encoder.finish()]);

        gpu.release(&[&target], Submission::new().signal(&link.ours))?;
        link.announce()?;

        // The GPU, not this thread, waits until the peer has copied the frame out.
        link.listen()?;
        gpu.acquire(&[&target], Submission::new().wait(&link.theirs))?;
    }
    Ok(())
}

/// Reads each frame that the peer writes in a shader, and checks it.
fn consume(gpu: &Gpu, shader: &wgpu::ShaderModule, channel: &Channel) -> Result<()> {
    let device = gpu.device();
    let image = gpu.sharing().import_image(channel.recv(TIMEOUT)?)?;
    let source = gpu.wrap_image(image, Owner::Peer)?;

    let buffer = |usage| {
        device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: FRAME_BYTES,
            usage,
            mapped_at_creation: false,
        })
    };
    let pixels = buffer(wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC);
    let readback = buffer(wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST);
    let (pipeline, bindings) = read_pipeline(device, shader, source.texture(), &pixels);

    let mut link = Link::new(gpu.sharing(), channel)?;
    let mut wrong = 0;
    for frame in 0..FRAMES {
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &bindings, &[]);
        pass.dispatch_workgroups(WIDTH / 8, HEIGHT / 8, 1);
        drop(pass);
        encoder.copy_buffer_to_buffer(&pixels, 0, &readback, 0, None);
        encoder.map_buffer_on_submit(&readback, wgpu::MapMode::Read, .., drop);
        let commands = encoder.finish();

        link.listen()?;
        gpu.acquire(&[&source], Submission::new().wait(&link.theirs))?;
        gpu.queue().submit([commands]);
        let done = gpu.release(&[&source], Submission::new().signal(&link.ours))?;
        link.announce()?;

        // The peer is already at the next frame while we look at our copy of this one.
        device.poll(wgpu::PollType::Wait {
            submission_index: Some(done),
            timeout: Some(TIMEOUT),
        })?;
        wrong += u32::from(*readback.get_mapped_range(..)? != *picture(frame));
        readback.unmap();
    }
    verdict(wrong, "ash to wgpu")
}

fn paint_pipeline(
    device: &wgpu::Device,
    module: &wgpu::ShaderModule,
    format: wgpu::TextureFormat,
) -> wgpu::RenderPipeline {
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: Some("cover"),
            compilation_options: Default::default(),
            buffers: &[],
        },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some("paint"),
            compilation_options: Default::default(),
            targets: &[Some(format.into())],
        }),
        primitive: Default::default(),
        depth_stencil: None,
        multisample: Default::default(),
        multiview_mask: None,
        cache: None,
    })
}

fn read_pipeline(
    device: &wgpu::Device,
    module: &wgpu::ShaderModule,
    source: &wgpu::Texture,
    pixels: &wgpu::Buffer,
) -> (wgpu::ComputePipeline, wgpu::BindGroup) {
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module,
        entry_point: Some("read"),
        compilation_options: Default::default(),
        cache: None,
    });
    let view = source.create_view(&Default::default());
    let entry = |binding, resource| wgpu::BindGroupEntry { binding, resource };
    let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &[
            entry(0, wgpu::BindingResource::TextureView(&view)),
            entry(1, pixels.as_entire_binding()),
        ],
    });
    (pipeline, bindings)
}
