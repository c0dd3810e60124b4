//! The vkshare backend for Zircon events and VMOs.

pub mod kernel;
