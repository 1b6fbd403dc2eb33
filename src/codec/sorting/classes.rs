//! Ranks and run lengths as one of 16 classes, which is modelled, and a few raw bits.

pub(super) const CLASSES: usize = 16;

/// A division of the numbers from 1 up into classes.
pub(super) struct Scale {
    extra_bits: [u8; CLASSES],
    least: [u32; CLASSES],
    /// The class of each number that a byte holds.
    small: [u8; 256],
}

pub(super) static RANKS: Scale = Scale::new([0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]);
pub(super) static LENGTHS: Scale = Scale::new([0, 0, 0, 0, 1, 1, 2, 2, 4, 5, 6, 7, 8, 10, 14, 30]);

impl Scale {
    const fn new(extra_bits: [u8; CLASSES]) -> Self {
        let (mut least, mut small) = ([1; CLASSES], [0; 256]);
        let mut class = 1;
        while class < CLASSES {
            least[class] = least[class - 1] + (1 << extra_bits[class - 1]);
            let mut number = least[class] as usize;
            while number < small.len() {
                small[number] = class as u8;
                number += 1;
            }
            class += 1;
        }
        Self { extra_bits, least, small }
    }

    #[inline(always)]
    pub(super) fn class(&self, number: usize) -> usize {
        match self.small.get(number) {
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
