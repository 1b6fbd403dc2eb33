//! Computes the empirical entropy of bytes. At order n, each byte is counted in the context of the n bytes
//! before it.

use crate::codec::parts::histogram;

/// The bits that the symbols with these counts take in all.
fn total_bits(counts: &[u32]) -> f64 {
    let total: f64 = counts.iter().map(|&count| f64::from(count)).sum();
    let used = counts.iter().filter(|&&count| count > 0).map(|&count| f64::from(count));
    used.fold(0.0, |sum, count| sum + count * (total / count).log2())
}

/// The entropy in bits per byte, given the `order` bytes before. Zeros stand before the first byte.
pub(super) fn entropy(bytes: &[u8], order: u32) -> f64 {
    if order == 0 {
        return total_bits(&histogram::count(bytes)) / bytes.len() as f64;
    }
    let mut counts = vec![0u32; 256 << (8 * order)];
    let mut recent = 0;
    // `recent` holds the context above the current byte, so each run of 256 counts is one context.
    for &byte in bytes {
        recent = (recent << 8 | usize::from(byte)) & (counts.len() - 1);
        counts[recent] += 1;
    }
    counts.chunks(256).map(total_bits).sum::<f64>() / bytes.len() as f64
}

/// The order-0 entropy of up to `cells` stretches of equal length.
pub(super) fn entropy_strip(bytes: &[u8], cells: usize) -> Vec<f64> {
    // Fewer bytes than this cannot show a high entropy.
    const MIN_CELL_LEN: usize = 1024;
    let cells = cells.min(bytes.len() / MIN_CELL_LEN).max(1);
    (0..cells).map(|cell| entropy(&bytes[bytes.len() * cell / cells..bytes.len() * (cell + 1) / cells], 0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_is_certain_once_its_context_is_long_enough() {
        let cycle = b"aabb".repeat(5000);
        let [zero, one, two] = [0, 1, 2].map(|order| entropy(&cycle, order));
        assert!(zero == 1.0 && (one - 1.0).abs() < 0.001 && two == 0.0, "{zero} {one} {two}");
    }
}
