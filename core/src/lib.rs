//! The objects, rules and backend trait of vkshare.
