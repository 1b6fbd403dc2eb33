//! This module groups the bytes and rules that can still be referenced into classes, by how often they have
//! been.
//!
//! Symbols in one class are about equally frequent, so only the class needs an adaptive model. All symbols are
//! in one array, in which each class is a contiguous range and the highest class comes first. A new symbol is
//! appended to class 0, and a promotion is one swap and a move of the border. The writer and the reader make
//! the same changes, so an index means the same symbol to both.

use std::ops::Range;

pub(super) const CLASS_BITS: u32 = 5;
pub(super) const CLASSES: usize = 1 << CLASS_BITS;

/// A symbol leaves class c for the next when its count of references reaches `CLASS_LIMITS[c]`. The limits are
/// 1, 2, 3, 4, 6, 8, 12, 16 and so on, and the last class has none.
const CLASS_LIMITS: [u32; CLASSES] = {
    let mut limits = [u32::MAX; CLASSES];
    let mut class = 1;
    limits[0] = 1;
    while class < CLASSES - 1 {
        limits[class] = (3 - class as u32 % 2) << ((class - 1) / 2);
        class += 1;
    }
    limits
};

/// A symbol, and the number of references to it so far.
#[derive(Clone, Copy)]
struct CountedSymbol<T> {
    item: T,
    references: u32,
}

/// The symbols, in order of class. `T` is what the user needs to know of each: the writer keeps its number, and
/// the reader keeps where its text is in the output.
pub(super) struct FrequencyClasses<T> {
    symbols: Vec<CountedSymbol<T>>,
    /// Class `c` has the indices `borders[c + 1]..borders[c]`.
    borders: [usize; CLASSES + 1],
}

impl<T: Copy> FrequencyClasses<T> {
    /// Starts with the 256 bytes in class 0. `item` makes the value for each.
    pub(super) fn new(item: impl Fn(u32) -> T) -> Self {
        let mut classes = Self { symbols: Vec::new(), borders: [0; CLASSES + 1] };
        for byte in 0..256 {
            classes.add(item(byte));
        }
        classes
    }

    /// Appends a symbol to class 0, and returns its index.
    #[inline(always)]
    pub(super) fn add(&mut self, item: T) -> usize {
        self.symbols.push(CountedSymbol { item, references: 0 });
        self.borders[0] += 1;
        self.symbols.len() - 1
    }

    #[inline(always)]
    pub(super) fn indices(&self, class: usize) -> Range<usize> {
        self.borders[class + 1]..self.borders[class]
    }

    #[inline(always)]
    pub(super) fn class_at(&self, index: usize) -> usize {
        self.borders[1..].partition_point(|&start| start > index)
    }

    #[inline(always)]
    pub(super) fn item(&self, index: usize) -> T {
        self.symbols[index].item
    }

    /// Counts a reference to the symbol at `index`, which is in `class`, and promotes it if it reaches the
    /// limit. If this was its last reference, it is removed instead. `moved` is called with each symbol that
    /// moves and its new index.
    #[inline(always)]
    pub(super) fn count_reference(
        &mut self,
        class: usize,
        mut index: usize,
        is_last: bool,
        mut moved: impl FnMut(T, usize),
    ) {
        if is_last {
            // Each class from this one down fills the gap with its last symbol, which moves the gap to the
            // array's end.
            for end in self.borders[..=class].iter_mut().rev() {
                *end -= 1;
                if *end != index {
                    self.symbols[index] = self.symbols[*end];
                    moved(self.symbols[index].item, index);
                    index = *end;
                }
            }
            self.symbols.pop();
            return;
        }
        self.symbols[index].references += 1;
        if self.symbols[index].references == CLASS_LIMITS[class] {
            let first = self.borders[class + 1];
            self.borders[class + 1] += 1;
            self.symbols.swap(first, index);
            moved(self.symbols[first].item, first);
            moved(self.symbols[index].item, index);
        }
    }
}
