//! An in-process Vulkan driver and vkshare backend for unit tests.
