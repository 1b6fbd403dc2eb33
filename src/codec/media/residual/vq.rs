//! Approximates each block of 16 values by the nearest codeword of a codebook, which is vector quantisation.
//!
//! The encoder trains the codebook on the plane itself, by the method of Linde, Buzo and Gray: it starts with one
//! codeword, and alternates between splitting codewords and refining them by Lloyd's iteration (k-means). The
//! codebook and the blocks' indices are both stored, so a decoder does no training.

use super::{BlockGrid, LossyBase, Plane};

const SIDE: usize = 4;
const AREA: usize = SIDE * SIDE;

/// Training looks at no more blocks than this.
const MAX_TRAINING_BLOCKS: usize = 4096;
/// Refinement stops after this many rounds, or once a round saves at most 1 / `MIN_GAIN_DIVISOR` of the distortion.
const MAX_ROUNDS: usize = 8;
const MIN_GAIN_DIVISOR: i128 = 64;
/// A codeword has to be stored, so the codebook gets only one for this many blocks.
const MIN_BLOCKS_PER_WORD: usize = 16;

type BlockVector = [i32; AREA];

/// Returns the index of the nearest codeword, and its squared distance.
fn nearest(codebook: &[BlockVector], vector: &BlockVector) -> (usize, i64) {
    let distance = |word: &BlockVector| word.iter().zip(vector).map(|(a, b)| i64::from(a - b).pow(2)).sum::<i64>();
    codebook.iter().map(distance).enumerate().min_by_key(|&(_, distance)| distance).unwrap_or_default()
}

/// Sums up the training vectors that are nearest to one codeword.
#[derive(Clone, Default)]
struct VoronoiCell {
    sums: [i64; AREA],
    count: i64,
    /// This is the sum of the vectors' squared distances from the codeword.
    distortion: i128,
    /// This is the largest such distance, with its vector. A split moves the new codeword towards it.
    farthest: (i64, BlockVector),
}

/// Moves each codeword to the centroid of its cell until that hardly helps, and returns the last cells.
fn refine(codebook: &mut [BlockVector], training: &[BlockVector]) -> Vec<VoronoiCell> {
    let mut cells = Vec::new();
    let mut last_distortion = i128::MAX;
    for _ in 0..MAX_ROUNDS {
        cells = vec![VoronoiCell::default(); codebook.len()];
        for vector in training {
            let (at, distance) = nearest(codebook, vector);
            let cell = &mut cells[at];
            for (sum, &value) in cell.sums.iter_mut().zip(vector) {
                *sum += i64::from(value);
            }
            cell.count += 1;
            cell.distortion += i128::from(distance);
            cell.farthest = cell.farthest.max((distance, *vector));
        }
        for (word, cell) in codebook.iter_mut().zip(&cells).filter(|(_, cell)| cell.count > 0) {
            *word = cell.sums.map(|sum| (2 * sum + cell.count).div_euclid(2 * cell.count) as i32);
        }
        let distortion: i128 = cells.iter().map(|cell| cell.distortion).sum();
        if last_distortion - distortion <= distortion / MIN_GAIN_DIVISOR {
            break;
        }
        last_distortion = distortion;
    }
    cells
}

/// Grows a codebook to `words` codewords, each time splitting the half with the most distortion.
///
/// The result is sorted by brightness, so that similar blocks get nearby indices, which are easier to predict.
fn train(training: &[BlockVector], words: usize) -> Vec<BlockVector> {
    let mut codebook = vec![[0; AREA]];
    loop {
        let cells = refine(&mut codebook, training);
        if codebook.len() >= words {
            codebook.sort_by_key(|word| word.iter().sum::<i32>());
            return codebook;
        }
        let mut worst_first: Vec<usize> = (0..cells.len()).collect();
        worst_first.sort_by_key(|&at| -cells[at].distortion);
        for &at in worst_first.iter().take(cells.len().div_ceil(2).min(words - cells.len())) {
            let word = codebook[at];
            let (_, far) = cells[at].farthest;
            codebook.push(std::array::from_fn(|lane| word[lane] + (far[lane] - word[lane]) / 2));
        }
    }
}

pub(super) struct Vq {
    pub(super) words: usize,
}

impl LossyBase for Vq {
    const SIDE: usize = SIDE;

    /// Returns two bands: the codebook, with one codeword in each row, and the blocks' indices.
    fn empty_bands(&self, grid: &BlockGrid) -> Vec<Plane> {
        let words = self.words.min(grid.count().div_ceil(MIN_BLOCKS_PER_WORD));
        vec![Plane::new(AREA, words), Plane::new(grid.across, grid.down)]
    }

    fn analyse(&self, plane: &Plane, grid: &BlockGrid, bands: &mut [Plane]) {
        let vector = |block| {
            let mut vector = [0; AREA];
            grid.read(plane, block, &mut vector);
            vector
        };
        let stride = grid.count().div_ceil(MAX_TRAINING_BLOCKS) | 1;
        let training: Vec<_> = (0..grid.count()).step_by(stride).map(vector).collect();
        let codebook = train(&training, bands[0].height);
        bands[0].values.copy_from_slice(codebook.as_flattened());
        for (block, index) in bands[1].values.iter_mut().enumerate() {
            *index = nearest(&codebook, &vector(block)).0 as i32;
        }
    }

    fn approximate(&self, bands: &[Plane], _: &BlockGrid, block: usize, values: &mut [i32]) {
        values.copy_from_slice(bands[0].row(bands[1].values[block] as usize % bands[0].height));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn training_finds_the_centres_of_clusters() {
        let centres = [-90, 0, 40, 300];
        let training: Vec<BlockVector> = (0..120).map(|at| [centres[at % 4] + at as i32 % 3 - 1; AREA]).collect();
        assert_eq!(train(&training, 4), centres.map(|centre| [centre; AREA]));
    }
}
