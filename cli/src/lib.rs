//! Reports what a machine's Vulkan drivers can share, and checks that it works.
