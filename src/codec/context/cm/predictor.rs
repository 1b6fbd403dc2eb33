//! Codes one byte, decision by decision. For each decision it reads the counters that the contexts select, has
//! the network mix them and code the bit, and updates them.
//!
//! Each decision reads one counter for each *lane*, which is one source of predictions and one lane of the
//! vectors that update them. The lanes come in this order. A hashed lane finds a bit history under its context,
//! and reads the counter that has learned what follows this history (PAQ's state map). A direct lane keeps the
//! counter itself under its context. A match lane reads the counter of its match's state.
//!
//! The hash tables are searched once for each cluster of the tree, not for each decision; see `tree`.

use super::contexts::{CURVE_CELLS, CURVES, ContextSet, DIRECT_CONTEXTS, HASHED_CONTEXTS, SamplePredictor};
use super::counters::{self, CounterTable};
use super::history::{HISTORIES, HistorySlot, HistoryTable};
use super::matcher::{MATCH_STATES, MOST_MATCHERS, MatchPrediction};
use super::model_size::ModelSize;
use super::network::{MOST_LANES, Network, WeightSelectors};
use super::segmentation::SegmentKind;
use super::tree::{BRANCH_OUTCOMES, DecisionNode, DecisionTree, LEAF};
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::hash::fibonacci_hash;
use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::simd::{LANES, Simd};

/// A state map's initial probability weighs as much as this many bits.
const PRIOR_COUNT: i32 = 6;
/// A direct counter's adaptation rate stops falling at this count. It is low because a context's statistics drift.
const DIRECT_LIMIT: i32 = 255;
/// The counters of state maps and matches change more slowly, so they count up to this.
const STATE_MAP_LIMIT: i32 = 1023;
/// Histories up to this one have seen at most two bits.
const LAST_YOUNG_HISTORY: u8 = 6;
/// Tables are sized as if the block were this much longer, so that a tiny block still has room.
const SIZING_MARGIN: usize = 1024;
/// Each direct lane gets this many bytes of counters for each byte of input, up to [`MOST_DIRECT_INPUT`] bytes.
const DIRECT_BYTES: usize = 8;
const MOST_DIRECT_INPUT: usize = 1 << 19;
/// The first match's part of a selector takes this many values: its confidence, or 0 if it is off the path.
const CONFIDENCE_LEVELS: usize = 6;

/// Holds the parts of the model that the segments of one group share.
pub(super) struct GroupModel<M: ModelSize> {
    pub(super) kind: SegmentKind,
    /// There is a tree for each phase: two for samples, and otherwise one.
    trees: Vec<DecisionTree>,
    /// Each hashed lane has a counter for each bit history.
    state_maps: [[i32; 256]; HASHED_CONTEXTS],
    /// Each match lane has a counter for each state of its match, and for the branch that the match predicts.
    matches: [[[i32; BRANCH_OUTCOMES]; MATCH_STATES]; MOST_MATCHERS],
    network: M::Network,
}

impl<M: ModelSize> GroupModel<M> {
    pub(super) const MEMORY: usize = size_of::<Self>() + 2 * size_of::<DecisionTree>() + M::Network::MEMORY;

    /// Codes the group's trees, and starts the rest of its model untrained.
    pub(super) fn new(kind: SegmentKind, counts: &[Histogram; 2], coder: &mut RangeCoder) -> Self {
        let phases = if kind == SegmentKind::Samples { 2 } else { 1 };
        let mut trees = Vec::with_capacity(phases);
        for counts in &counts[..phases] {
            trees.push(DecisionTree::code(coder, counts));
        }
        Self {
            kind,
            trees,
            state_maps: [std::array::from_fn(|history| counters::counter(HISTORIES.prior(history), PRIOR_COUNT)); _],
            matches: [[[0; _]; _]; _],
            network: M::Network::new(),
        }
    }
}

/// Holds the hash tables of statistics by context, which all groups share.
pub(super) struct ContextTables {
    histories: HistoryTable,
    counters: CounterTable,
}

impl ContextTables {
    /// Returns the bytes of bit histories and of direct counters for a block of `len` bytes.
    fn sizes<M: ModelSize>(len: usize) -> (usize, usize) {
        let len = len + SIZING_MARGIN;
        let history_bytes = len.saturating_mul(M::HISTORY_BYTES).min(M::MOST_HISTORY_BYTES);
        let counter_bytes = len.min(MOST_DIRECT_INPUT) * DIRECT_BYTES * M::DIRECT;
        (history_bytes, counter_bytes)
    }

    pub(super) fn memory<M: ModelSize>(len: usize) -> usize {
        let (histories, counters) = Self::sizes::<M>(len);
        histories + counters + CURVES * CURVE_CELLS * size_of::<i32>()
    }

    pub(super) fn new<M: ModelSize>(len: usize) -> Self {
        let (histories, counters) = Self::sizes::<M>(len);
        Self { histories: HistoryTable::new(histories), counters: CounterTable::new(CURVES * CURVE_CELLS, counters) }
    }
}

/// Gathers everything from which one byte is predicted.
pub(super) struct ByteContext<'a> {
    pub(super) contexts: ContextSet,
    pub(super) phase: usize,
    pub(super) predictions: [MatchPrediction; MOST_MATCHERS],
    pub(super) sample_predictor: &'a SamplePredictor,
}

/// Holds the statistics of one cluster of the tree, in the current contexts.
struct ClusterStats {
    /// These are copies of each hashed lane's histories, which [`Self::store`] writes back.
    slots: [HistorySlot; HASHED_CONTEXTS],
    /// The index in the table from which each slot came.
    indices: [usize; HASHED_CONTEXTS],
    /// The index of each direct lane's first counter.
    lines: [usize; DIRECT_CONTEXTS],
}

/// A node of the tree, and the branch that the byte takes there. A decoder ignores `bit`.
#[derive(Clone, Copy)]
struct TreeStep {
    node: DecisionNode,
    bit: bool,
}

impl ClusterStats {
    /// Looks up the cluster that begins at the node `root`. All cache lines are prefetched first, so that the
    /// misses overlap.
    #[inline(always)]
    fn find<M: ModelSize>(tables: &mut ContextTables, contexts: &ContextSet, root: u8) -> Self {
        let hash = |context: u64| fibonacci_hash(context ^ u64::from(root));
        for lane in 0..M::HASHED {
            tables.histories.prefetch(hash(contexts.hashed[lane]));
        }
        for lane in 0..M::DIRECT {
            tables.counters.prefetch(hash(contexts.direct[lane]));
        }
        let mut cluster = Self { slots: [[0; _]; _], indices: [0; _], lines: [0; _] };
        for lane in 0..M::DIRECT {
            cluster.lines[lane] = tables.counters.find(hash(contexts.direct[lane]));
        }
        for lane in 0..M::HASHED {
            (cluster.slots[lane], cluster.indices[lane]) = tables.histories.find(hash(contexts.hashed[lane]));
        }
        cluster
    }

    #[inline(always)]
    fn store<M: ModelSize>(&self, tables: &mut ContextTables) {
        for lane in 0..M::HASHED {
            tables.histories.store(self.indices[lane], self.slots[lane]);
        }
    }
}

impl<M: ModelSize> GroupModel<M> {
    /// The count limit of each lane's counter.
    const LIMITS: [i32; MOST_LANES] = {
        let mut limits = [STATE_MAP_LIMIT; _];
        let mut lane = 0;
        while lane < M::DIRECT {
            limits[M::HASHED + lane] = DIRECT_LIMIT;
            lane += 1;
        }
        limits
    };
    /// The lanes in use fill this many vectors.
    const VECTORS: usize = (M::HASHED + M::DIRECT + M::MATCHES).div_ceil(LANES);

    /// Codes `byte`; see [`RangeCoder`].
    #[inline(always)]
    pub(super) fn code_byte<S: Simd>(
        &mut self,
        simd: S,
        tables: &mut ContextTables,
        byte_context: &ByteContext,
        byte: u8,
        coder: &mut RangeCoder,
    ) -> u8 {
        let mut node = self.trees[byte_context.phase].0[0];
        loop {
            let mut cluster = ClusterStats::find::<M>(tables, &byte_context.contexts, node.id);
            loop {
                let bit = byte >= node.split;
                let bit = self.code_decision(
                    simd,
                    &mut tables.counters,
                    &mut cluster,
                    byte_context,
                    TreeStep { node, bit },
                    coder,
                );
                let child = std::hint::select_unpredictable(bit, node.children[1], node.children[0]);
                if child >= LEAF {
                    cluster.store::<M>(tables);
                    return child as u8;
                }
                node = self.trees[byte_context.phase].0[usize::from(child)];
                if node.cell == 0 {
                    break;
                }
            }
            cluster.store::<M>(tables);
        }
    }

    /// Predicts one decision, codes it, updates the counters and histories, and returns the bit.
    #[inline(always)]
    fn code_decision<S: Simd>(
        &mut self,
        simd: S,
        direct: &mut CounterTable,
        cluster: &mut ClusterStats,
        byte_context: &ByteContext,
        TreeStep { node, bit }: TreeStep,
        coder: &mut RangeCoder,
    ) -> bool {
        let cell = usize::from(node.cell) % size_of::<HistorySlot>();
        let predicted_branches = byte_context.predictions.map(|prediction| node.branch_to(prediction.byte));
        let mut indices = cluster.lines.map(|line| line + cell);
        let histories: [u8; HASHED_CONTEXTS] = std::array::from_fn(|lane| cluster.slots[lane][cell]);
        let mut selectors = Self::selectors(byte_context, node.id, &histories, predicted_branches);
        if self.kind == SegmentKind::Samples {
            // For samples, the direct lanes after the first read the curves instead of hashed contexts.
            for curve in 0..M::DIRECT.min(CURVES + 1) - 1 {
                indices[curve + 1] = curve * CURVE_CELLS + byte_context.sample_predictor.curve_cell(curve, node);
            }
            selectors[1] = SamplePredictor::selector(indices[1]);
        }

        let mut values = [0; MOST_LANES];
        for lane in 0..M::HASHED {
            values[lane] = self.state_maps[lane][usize::from(histories[lane])];
        }
        for lane in 0..M::DIRECT {
            values[M::HASHED + lane] = *direct.at(indices[lane]);
        }
        for lane in 0..M::MATCHES {
            values[M::HASHED + M::DIRECT + lane] =
                self.matches[lane][byte_context.predictions[lane].state][predicted_branches[lane]];
        }
        let mut inputs = [0; _];
        for vector in 0..Self::VECTORS {
            let lane_inputs = counters::inputs(simd, &values.as_chunks().0[vector]);
            inputs.as_chunks_mut::<{ 2 * LANES }>().0[vector].copy_from_slice(lane_inputs.as_flattened());
        }

        let bit = self.network.code(simd, &inputs, selectors, bit, coder);

        for vector in 0..Self::VECTORS {
            let values = &mut values.as_chunks_mut().0[vector];
            *values = counters::updated(simd, values, &Self::LIMITS.as_chunks().0[vector], bit);
        }
        let next = &HISTORIES.next[usize::from(bit)];
        for lane in 0..M::HASHED {
            self.state_maps[lane][usize::from(histories[lane])] = values[lane];
            cluster.slots[lane][cell] = next[usize::from(histories[lane])];
        }
        for lane in 0..M::DIRECT {
            *direct.at(indices[lane]) = values[M::HASHED + lane];
        }
        for lane in 0..M::MATCHES {
            self.matches[lane][byte_context.predictions[lane].state][predicted_branches[lane]] =
                values[M::HASHED + M::DIRECT + lane];
        }
        bit
    }

    /// Picks the mixers' weights by the node, by how much evidence there is, and by the two selectors of the
    /// contexts.
    #[inline(always)]
    fn selectors(
        byte_context: &ByteContext,
        id: u8,
        histories: &[u8],
        predicted_branches: [usize; MOST_MATCHERS],
    ) -> WeightSelectors {
        // Each of the first few contexts gives a digit in base 3: whether it has seen nothing, little or more.
        let mut fullness = 0;
        for &history in &histories[..M::HASHED.min(4)] {
            fullness = fullness * 3 + usize::from(history > 0) + usize::from(history > LAST_YOUNG_HISTORY);
        }
        let confidence = if predicted_branches[0] == 0 { 0 } else { byte_context.predictions[0].confidence() };
        let [first, second] = byte_context.contexts.selectors;
        [byte_context.phase << 8 | usize::from(id), fullness * CONFIDENCE_LEVELS + confidence, first, second]
    }
}
