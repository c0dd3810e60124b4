//! A list that allocates only when it outgrows a few items.
//!
//! A `SmallVec` would make [`Submission`](crate::Submission) invariant in its lifetime, so that a
//! batch could not be extended with a shorter-lived semaphore.

use std::mem::MaybeUninit;
use std::ops::Deref;
use std::slice;

/// How many items a list holds before it allocates.
pub(super) const INLINE: usize = 8;

pub(super) struct List<T: Copy> {
    /// How many of `inline` are set.
    count: usize,
    inline: [MaybeUninit<T>; INLINE],
    /// Every item, once there are too many; until then, none.
    spilled: Vec<T>,
}

impl<T: Copy> List<T> {
    #[inline]
    pub(super) fn push(&mut self, item: T) {
        match self.inline.get_mut(self.count) {
            Some(free) => {
                free.write(item);
                self.count += 1;
            }
            None => self.spill(item),
        }
    }

    #[cold]
    fn spill(&mut self, item: T) {
        if self.spilled.is_empty() {
            self.spilled = self.to_vec();
        }
        self.spilled.push(item);
    }

    pub(super) fn last_mut(&mut self) -> Option<&mut T> {
        let inline = self.inline[..self.count].last_mut();
        // SAFETY: the first `count` items are set.
        (self.spilled.last_mut()).or(inline.map(|item| unsafe { item.assume_init_mut() }))
    }
}

impl<T: Copy> Default for List<T> {
    #[inline]
    fn default() -> Self {
        Self {
            count: 0,
            inline: [const { MaybeUninit::uninit() }; INLINE],
            spilled: Vec::new(),
        }
    }
}

impl<T: Copy> Deref for List<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        if !self.spilled.is_empty() {
            return &self.spilled;
        }
        // SAFETY: the first `count` items are set.
        unsafe { slice::from_raw_parts(self.inline.as_ptr().cast(), self.count) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_what_a_vector_would_on_both_sides_of_the_limit() {
        let (mut list, mut expected) = (List::default(), Vec::new());
        assert_eq!(list.last_mut(), None);
        for item in 0..3 * INLINE {
            list.push(0);
            *list.last_mut().unwrap() = item;
            expected.push(item);
            assert_eq!(*list, expected);
        }
    }
}
