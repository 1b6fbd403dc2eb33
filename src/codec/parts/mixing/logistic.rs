//! The logistic function, [`squash`], and its inverse, [`stretch`]. The names are those of PAQ.
//!
//! Both are table look-ups. The tables are computed in integers at compile time, so they are the same on every
//! platform. Both functions are symmetric, so half of each table is computed and then mirrored.

/// Logits lie within plus and minus this. It stands for about 12, where the probability has reached its limit.
pub(crate) const MAX_LOGIT: i32 = 3071;

/// [`stretch`] ignores this many low bits of a probability.
const STRETCH_SHIFT: u32 = 4;

/// The factor by which the odds against a 1 fall from one logit to the next: e^(-1/256), in units of 2^-32.
const DECAY_PER_STEP: u64 = 4_278_222_805;

/// The probability for each logit from `-MAX_LOGIT` on.
static SQUASH: [u16; 2 * MAX_LOGIT as usize + 1] = {
    let mut table = [0; 2 * MAX_LOGIT as usize + 1];
    let mut logit = 0;
    let mut odds_against = (1u64 << 32) - 1;
    while logit <= MAX_LOGIT as usize {
        // This is 1 / (1 + odds_against) in units of 2^-17, halved with rounding.
        let rounded = ((1 << 49) / ((1 << 32) + odds_against)).div_ceil(2);
        let probability = if rounded > 0xffff { 0xffff } else { rounded as u16 };
        table[MAX_LOGIT as usize + logit] = probability;
        table[MAX_LOGIT as usize - logit] = probability.wrapping_neg();
        odds_against = (odds_against * DECAY_PER_STEP) >> 32;
        logit += 1;
    }
    table
};

/// For each cell of 16 probabilities, the logit at which [`SQUASH`] reaches the cell's middle.
static STRETCH: [i16; 1 << (16 - STRETCH_SHIFT)] = {
    let mut table = [0; 1 << (16 - STRETCH_SHIFT)];
    let mut cell = table.len() / 2;
    let mut logit = 0;
    while cell < table.len() {
        let middle = (cell << STRETCH_SHIFT) + (1 << STRETCH_SHIFT) / 2;
        while (SQUASH[MAX_LOGIT as usize + logit] as usize) < middle {
            logit += 1;
        }
        table[cell] = logit as i16;
        table[table.len() - 1 - cell] = -(logit as i16);
        cell += 1;
    }
    table
};

/// Returns the probability, from 1 to 65535, that has this logit. Any logit is allowed.
#[inline(always)]
pub(crate) fn squash(logit: i32) -> u32 {
    u32::from(SQUASH[(logit.clamp(-MAX_LOGIT, MAX_LOGIT) + MAX_LOGIT) as usize])
}

/// Returns the logit of a probability below 65536. It lies within about ±9 * 256.
#[inline(always)]
pub(crate) fn stretch(probability: u32) -> i32 {
    i32::from(STRETCH[(probability >> STRETCH_SHIFT) as usize % STRETCH.len()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squash_is_the_logistic_function_and_reaches_both_ends() {
        for logit in -MAX_LOGIT..=MAX_LOGIT {
            let exact = 65536.0 / (1.0 + (-f64::from(logit) / 256.0).exp());
            assert!((f64::from(squash(logit)) - exact).abs() < 0.7, "at {logit}");
        }
        assert_eq!([i32::MIN, 0, i32::MAX].map(squash), [1, 32768, 65535]);
    }

    #[test]
    fn stretch_undoes_squash() {
        for logit in -1000..=1000 {
            assert!((stretch(squash(logit)) - logit).abs() <= 3, "at {logit}");
        }
        assert_eq!(stretch(0), -stretch(65535));
    }
}
