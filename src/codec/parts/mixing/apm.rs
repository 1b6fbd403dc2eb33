//! An adaptive probability map (APM), also known as secondary symbol estimation (SSE), as in PAQ.
//!
//! It corrects a model's prediction by what followed similar predictions before. Each context has a curve from
//! logit to probability, stored as evenly spaced *knots*. A look-up interpolates between two knots, and an
//! update moves the nearer one towards the bit. Every knot stays within 1 to 65535.

use super::{MAX_LOGIT, squash};

/// Knots are 2^8 apart, which is a difference of 1 in `ln(p / (1 - p))`.
const KNOT_SHIFT: u32 = 8;
const KNOTS: usize = ((2 * MAX_LOGIT as usize) >> KNOT_SHIFT) + 2;

/// A learned curve for each context, which maps a predicted logit to the probability that was then observed.
#[derive(Clone, Debug)]
pub(crate) struct Apm {
    curves: Vec<[u16; KNOTS]>,
    /// The context of the last look-up.
    last_context: usize,
    /// The knot nearest to the last look-up.
    last_knot: usize,
}

impl Apm {
    pub(crate) const BYTES_PER_CONTEXT: usize = size_of::<[u16; KNOTS]>();

    /// Starts every curve as [`squash`], which corrects nothing.
    pub(crate) fn new(contexts: usize) -> Self {
        let curve = std::array::from_fn(|knot| squash(((knot as i32) << KNOT_SHIFT) - MAX_LOGIT - 1) as u16);
        Self { curves: vec![curve; contexts], last_context: 0, last_knot: 0 }
    }

    /// Returns the corrected probability, from 1 to 65535, and remembers the look-up for [`Self::update`].
    #[inline(always)]
    pub(crate) fn refine(&mut self, context: usize, logit: i32) -> u32 {
        let position = (logit.clamp(-MAX_LOGIT, MAX_LOGIT) + MAX_LOGIT + 1) as u32;
        let knot = (position >> KNOT_SHIFT) as usize;
        let fraction = position % (1 << KNOT_SHIFT);
        self.last_context = context;
        self.last_knot = knot + (fraction >> (KNOT_SHIFT - 1)) as usize;
        let curve = &self.curves[context];
        let lower_part = u32::from(curve[knot]) * ((1 << KNOT_SHIFT) - fraction);
        let upper_part = u32::from(curve[knot + 1]) * fraction;
        (lower_part + upper_part) >> KNOT_SHIFT
    }

    /// Moves the knot nearest to the last [`Self::refine`] by 2^-`shift` of the way to `bit`.
    #[inline(always)]
    pub(crate) fn update(&mut self, bit: bool, shift: u32) {
        let knot = &mut self.curves[self.last_context][self.last_knot];
        // The shift rounds down. The upper target is raised to make up for that, so a knot can reach both 1 and 65535.
        let target = std::hint::select_unpredictable(bit, 0xfffe + (1 << shift), 1);
        *knot = (i32::from(*knot) + ((target - i32::from(*knot)) >> shift)) as u16;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_context_learns_its_own_correction_up_to_certainty() {
        let mut apm = Apm::new(3);
        for turn in 0..4000 {
            apm.refine(turn % 2, 256);
            apm.update(turn % 2 == 1, 6);
        }
        assert_eq!([0, 1, 2].map(|context| apm.refine(context, 256)), [1, 65535, squash(256)]);
        assert_eq!([i32::MIN, i32::MAX].map(|logit| apm.refine(2, logit)), [1, 65535]);
    }
}
