//! The vkshare backend for opaque fds, sync files and dma-bufs.
