//! Splits ranks and run lengths into one of 16 size classes and a few extra bits.
//!
//! Only the class is modelled; the extra bits are stored raw. Small numbers have a class each, and classes
//! widen as numbers grow, like Deflate's length codes.

pub(super) const CLASSES: usize = 16;

/// Divides the numbers from 1 up into consecutive classes.
pub(super) struct SizeClasses {
    /// Class `n` holds 2^`extra_bits[n]` numbers.
    extra_bits: [u8; CLASSES],
    /// The smallest number of each class.
    least: [u32; CLASSES],
    /// The class of each number below 256, which spares a search in the common case.
    class_of_small: [u8; 256],
}

/// The classes of move-to-front ranks cover 1 to 256.
pub(super) static RANKS: SizeClasses = SizeClasses::new([0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]);
/// The classes of run lengths reach past the longest block.
pub(super) static LENGTHS: SizeClasses = SizeClasses::new([0, 0, 0, 0, 1, 1, 2, 2, 4, 5, 6, 7, 8, 10, 14, 30]);

impl SizeClasses {
    const fn new(extra_bits: [u8; CLASSES]) -> Self {
        let mut least = [1; CLASSES];
        let mut class_of_small = [0; 256];
        let mut class = 1;
        while class < CLASSES {
            least[class] = least[class - 1] + (1 << extra_bits[class - 1]);
            let mut number = least[class] as usize;
            while number < class_of_small.len() {
                class_of_small[number] = class as u8;
                number += 1;
            }
            class += 1;
        }
        Self { extra_bits, least, class_of_small }
    }

    #[inline(always)]
    pub(super) fn class(&self, number: usize) -> usize {
        match self.class_of_small.get(number) {
            Some(&class) => usize::from(class) % CLASSES,
            None => self.least[1..].iter().filter(|&&least| least as usize <= number).count(),
        }
    }

    #[inline(always)]
    pub(super) fn extra_bits(&self, class: usize) -> u32 {
        self.extra_bits[class % CLASSES].into()
    }

    #[inline(always)]
    pub(super) fn least(&self, class: usize) -> usize {
        self.least[class % CLASSES] as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::MAX_BLOCK_LEN;

    #[test]
    fn every_number_lies_in_its_class() {
        let lens = (1..20_000).chain([2 * MAX_BLOCK_LEN]).map(|len| (&LENGTHS, len));
        for (scale, number) in (1..256).map(|rank| (&RANKS, rank)).chain(lens) {
            let class = scale.class(number);
            assert_eq!((number - scale.least(class)) >> scale.extra_bits(class), 0, "{number}");
        }
    }
}
