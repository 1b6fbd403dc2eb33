//! The correction stage: an adaptive probability map, also known as secondary estimation.

use super::{MAX_LOGIT, squash};

/// Knots stand 2^8 apart: one unit of the logit.
const KNOT_SHIFT: u32 = 8;
const KNOTS: usize = ((2 * MAX_LOGIT as usize) >> KNOT_SHIFT) + 2;

/// For each context, a learned curve from a logit to the probability that it turned out to mean.
#[derive(Clone, Debug)]
pub(crate) struct Apm {
    curves: Vec<[u16; KNOTS]>,
    /// The context and the knot nearest to the last look-up.
    last: (usize, usize),
}

impl Apm {
    pub(crate) const BYTES_PER_CONTEXT: usize = size_of::<[u16; KNOTS]>();

    /// Every curve starts as [`squash`].
    pub(crate) fn new(contexts: usize) -> Self {
        let curve = std::array::from_fn(|knot| squash(((knot as i32) << KNOT_SHIFT) - MAX_LOGIT - 1) as u16);
        Self { curves: vec![curve; contexts], last: (0, 0) }
    }

    /// The corrected probability, from 1 to 65535.
    #[inline(always)]
    pub(crate) fn refine(&mut self, context: usize, logit: i32) -> u32 {
        let place = (logit.clamp(-MAX_LOGIT, MAX_LOGIT) + MAX_LOGIT + 1) as u32;
        let (knot, past) = ((place >> KNOT_SHIFT) as usize, place % (1 << KNOT_SHIFT));
        self.last = (context, knot + (past >> (KNOT_SHIFT - 1)) as usize);
        let curve = &self.curves[context];
        (u32::from(curve[knot]) * ((1 << KNOT_SHIFT) - past) + u32::from(curve[knot + 1]) * past) >> KNOT_SHIFT
    }

    /// Moves the knot nearest to the last [`Self::refine`] by 2^-`shift` of the way to `bit`.
    #[inline(always)]
    pub(crate) fn update(&mut self, bit: bool, shift: u32) {
        let knot = &mut self.curves[self.last.0][self.last.1];
        // These targets round each step away from the knot, which so reaches 1 and 65535.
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
