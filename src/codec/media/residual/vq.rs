//! Vector quantisation of blocks of 16 values, with a codebook trained as Linde, Buzo and Gray do.

use super::{Base, Blocks, Plane};

const SIDE: usize = 4;
const AREA: usize = SIDE * SIDE;

/// Training looks at no more blocks than this.
const MOST_TRAINING_BLOCKS: usize = 4096;
const MOST_ROUNDS: usize = 8;
/// A word costs its own values, so each needs this many blocks to serve.
const LEAST_BLOCKS_PER_WORD: usize = 16;

type Vector = [i32; AREA];

/// The place of the nearest word, and its squared distance.
fn nearest(codebook: &[Vector], vector: &Vector) -> (usize, i64) {
    let distance = |word: &Vector| word.iter().zip(vector).map(|(a, b)| i64::from(a - b).pow(2)).sum::<i64>();
    codebook.iter().map(distance).enumerate().min_by_key(|&(_, distance)| distance).unwrap_or_default()
}

/// The vectors nearest to one word.
#[derive(Clone, Default)]
struct Cell {
    sums: [i64; AREA],
    count: i64,
    distortion: i128,
    farthest: (i64, Vector),
}

/// Moves each word to the centre of its cell until that hardly helps, and returns the last cells.
fn refine(codebook: &mut [Vector], training: &[Vector]) -> Vec<Cell> {
    let (mut cells, mut last) = (Vec::new(), i128::MAX);
    for _ in 0..MOST_ROUNDS {
        cells = vec![Cell::default(); codebook.len()];
        for vector in training {
            let (at, distance) = nearest(codebook, vector);
            let cell = &mut cells[at];
            cell.sums.iter_mut().zip(vector).for_each(|(sum, &value)| *sum += i64::from(value));
            cell.count += 1;
            cell.distortion += i128::from(distance);
            cell.farthest = cell.farthest.max((distance, *vector));
        }
        for (word, cell) in codebook.iter_mut().zip(&cells).filter(|(_, cell)| cell.count > 0) {
            *word = cell.sums.map(|sum| (2 * sum + cell.count).div_euclid(2 * cell.count) as i32);
        }
        let distortion: i128 = cells.iter().map(|cell| cell.distortion).sum();
        if last - distortion <= distortion / 64 {
            break;
        }
        last = distortion;
    }
    cells
}

/// Grows the codebook by splitting the worse half of its words. It ends in order of brightness, so that
/// neighbouring blocks get nearby indices.
fn train(training: &[Vector], words: usize) -> Vec<Vector> {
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
            let (word, far) = (codebook[at], cells[at].farthest.1);
            codebook.push(std::array::from_fn(|lane| word[lane] + (far[lane] - word[lane]) / 2));
        }
    }
}

pub(super) struct Vq {
    pub(super) words: usize,
}

impl Base for Vq {
    const SIDE: usize = SIDE;

    /// The codebook, a word to a row, and each block's index.
    fn empty_bands(&self, blocks: &Blocks) -> Vec<Plane> {
        let words = self.words.min(blocks.count().div_ceil(LEAST_BLOCKS_PER_WORD));
        vec![Plane::new(AREA, words), Plane::new(blocks.across, blocks.down)]
    }

    fn analyse(&self, plane: &Plane, blocks: &Blocks, bands: &mut [Plane]) {
        let vector = |block| {
            let mut vector = [0; AREA];
            blocks.read(plane, block, &mut vector);
            vector
        };
        let stride = blocks.count().div_ceil(MOST_TRAINING_BLOCKS) | 1;
        let codebook = train(&(0..blocks.count()).step_by(stride).map(vector).collect::<Vec<_>>(), bands[0].height);
        bands[0].values.copy_from_slice(codebook.as_flattened());
        for (block, index) in bands[1].values.iter_mut().enumerate() {
            *index = nearest(&codebook, &vector(block)).0 as i32;
        }
    }

    fn approximate(&self, bands: &[Plane], _: &Blocks, block: usize, values: &mut [i32]) {
        values.copy_from_slice(bands[0].row(bands[1].values[block] as usize % bands[0].height));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn training_finds_the_centres_of_clusters() {
        let centres = [-90, 0, 40, 300];
        let training: Vec<Vector> = (0..120).map(|at| [centres[at % 4] + at as i32 % 3 - 1; AREA]).collect();
        assert_eq!(train(&training, 4), centres.map(|centre| [centre; AREA]));
    }
}
