struct Corner {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat) frame: u32,
}

// One triangle that covers the target. The instance's index is the frame's number.
@vertex
fn cover(@builtin(vertex_index) index: u32, @builtin(instance_index) frame: u32) -> Corner {
    let corner = vec2f(vec2u(index & 1u, index >> 1u)) * 4.0 - 1.0;
    return Corner(vec4f(corner, 0.0, 1.0), frame);
}

@fragment
fn paint(at: Corner) -> @location(0) vec4f {
    return vec4f(floor(at.position.xy), f32(at.frame & 255u), 255.0) / 255.0;
}

@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var<storage, read_write> pixels: array<u32>;

@compute @workgroup_size(8, 8)
fn read(@builtin(global_invocation_id) at: vec3u) {
    pixels[at.y * textureDimensions(source).x + at.x] = pack4x8unorm(textureLoad(source, at.xy, 0));
}
