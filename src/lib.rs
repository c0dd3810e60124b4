//! Share Vulkan semaphores, fences and memory with other processes and APIs.
