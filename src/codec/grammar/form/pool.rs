//! The bytes and rules that can still be named, in classes by how often they have been.
//!
//! All lie in one array, the highest class first, so moving up a class is one swap across a border.

use std::ops::Range;

pub(super) const CLASS_BITS: u32 = 5;
pub(super) const CLASSES: usize = 1 << CLASS_BITS;

/// The uses with which each class ends: 1, 2, 3, 4, 6, 8, 12, 16 and so on. The last never does.
const CLASS_ENDS: [u32; CLASSES] = {
    let (mut ends, mut class) = ([u32::MAX; CLASSES], 1);
    ends[0] = 1;
    while class < CLASSES - 1 {
        ends[class] = (3 - class as u32 % 2) << ((class - 1) / 2);
        class += 1;
    }
    ends
};

#[derive(Clone, Copy)]
struct Member<T> {
    item: T,
    uses: u32,
}

pub(super) struct Pool<T> {
    members: Vec<Member<T>>,
    /// Class `c` lies from `borders[c + 1]` to `borders[c]`.
    borders: [usize; CLASSES + 1],
}

impl<T: Copy> Pool<T> {
    /// A pool of the 256 bytes.
    pub(super) fn new(item: impl Fn(u32) -> T) -> Self {
        let mut pool = Self { members: Vec::new(), borders: [0; CLASSES + 1] };
        (0..256).for_each(|byte| _ = pool.add(item(byte)));
        pool
    }

    /// Adds to the end of class 0, and returns that place.
    #[inline(always)]
    pub(super) fn add(&mut self, item: T) -> usize {
        self.members.push(Member { item, uses: 0 });
        self.borders[0] += 1;
        self.members.len() - 1
    }

    #[inline(always)]
    pub(super) fn places(&self, class: usize) -> Range<usize> {
        self.borders[class + 1]..self.borders[class]
    }

    #[inline(always)]
    pub(super) fn class_at(&self, place: usize) -> usize {
        self.borders[1..].partition_point(|&start| start > place)
    }

    #[inline(always)]
    pub(super) fn item(&self, place: usize) -> T {
        self.members[place].item
    }

    /// Notes a use of the member at `place`, in `class`. `moved` is told of every new place.
    #[inline(always)]
    pub(super) fn note_use(&mut self, class: usize, mut place: usize, is_last: bool, mut moved: impl FnMut(T, usize)) {
        if is_last {
            // The gap travels to the end: each class in turn fills it with its last member.
            for end in self.borders[..=class].iter_mut().rev() {
                *end -= 1;
                if *end != place {
                    self.members[place] = self.members[*end];
                    moved(self.members[place].item, place);
                    place = *end;
                }
            }
            self.members.pop();
            return;
        }
        self.members[place].uses += 1;
        if self.members[place].uses == CLASS_ENDS[class] {
            let first = self.borders[class + 1];
            self.borders[class + 1] += 1;
            self.members.swap(first, place);
            moved(self.members[first].item, first);
            moved(self.members[place].item, place);
        }
    }
}
