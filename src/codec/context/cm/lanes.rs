//! Codes one byte, decision by decision: contexts to counters, counters to the network, and back.
//!
//! Each decision reads one counter per *lane*. A hashed lane finds a bit history under its context
//! and reads the counter that has learned what this history means. A direct lane keeps the counter
//! itself under its context. A match lane reads the counter of its match's state.

use super::contexts::{CURVE_CELLS, CURVES, Contexts, DIRECT_CONTEXTS, HASHED_CONTEXTS, Sampler};
use super::counters::{self, CounterTable};
use super::history::{HISTORIES, HistoryTable, Slot};
use super::layout::Kind;
use super::matcher::{Forecast, MATCH_STATES, MOST_MATCHERS};
use super::network::{Network, Selectors};
use super::shape::Shape;
use super::tree::{LEAF, LEANS, Node, Tree};
use crate::codec::parts::coder::Coder;
use crate::codec::parts::hash::scramble;
use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::mixing::{LANES, Simd};

pub(super) const MOST_LANES: usize = 16;

/// The weight, in bits seen, of what a history is first taken to mean.
const PRIOR_COUNT: i32 = 6;
/// The counts at which counters settle. Contexts drift faster than the meaning of a history.
const DIRECT_LIMIT: i32 = 255;
const MEANING_LIMIT: i32 = 1023;
/// Histories up to this one have seen at most two bits.
const LAST_YOUNG_HISTORY: u8 = 6;

/// What the segments of one group share.
pub(super) struct Group<Z: Shape> {
    pub(super) kind: Kind,
    /// One for each phase.
    trees: Vec<Tree>,
    meanings: [[i32; 256]; HASHED_CONTEXTS],
    matches: [[[i32; LEANS]; MATCH_STATES]; MOST_MATCHERS],
    network: Z::Network,
}

impl<Z: Shape> Group<Z> {
    pub(super) const MEMORY: usize = size_of::<Self>() + 2 * size_of::<Tree>() + Z::Network::MEMORY;

    /// Codes the group's trees.
    pub(super) fn new(kind: Kind, counts: &[Histogram; 2], coder: &mut Coder) -> Self {
        let phases = if kind == Kind::Samples { 2 } else { 1 };
        Self {
            kind,
            trees: counts[..phases].iter().map(|counts| Tree::code(coder, counts)).collect(),
            meanings: [std::array::from_fn(|history| counters::counter(HISTORIES.prior(history), PRIOR_COUNT)); _],
            matches: [[[0; _]; _]; _],
            network: Z::Network::new(),
        }
    }
}

/// The statistics under contexts, for all groups.
pub(super) struct Tables {
    histories: HistoryTable,
    counters: CounterTable,
}

impl Tables {
    /// Bytes of bit histories and of direct counters.
    fn sizes<Z: Shape>(len: usize) -> (usize, usize) {
        let len = len + 1024;
        (len.saturating_mul(Z::HISTORY_BYTES).min(Z::MOST_HISTORY_BYTES), len.min(1 << 19) * 8 * Z::DIRECT)
    }

    pub(super) fn memory<Z: Shape>(len: usize) -> usize {
        let (histories, counters) = Self::sizes::<Z>(len);
        histories + counters + CURVES * CURVE_CELLS * size_of::<i32>()
    }

    pub(super) fn new<Z: Shape>(len: usize) -> Self {
        let (histories, counters) = Self::sizes::<Z>(len);
        Self { histories: HistoryTable::new(histories), counters: CounterTable::new(CURVES * CURVE_CELLS, counters) }
    }
}

/// All that is known before a byte.
pub(super) struct Outlook<'a> {
    pub(super) contexts: Contexts,
    pub(super) phase: usize,
    pub(super) forecasts: [Forecast; MOST_MATCHERS],
    pub(super) sampler: &'a Sampler,
}

/// The statistics of one cluster of the tree. The histories are copies, to be stored again.
struct Cluster {
    slots: [Slot; HASHED_CONTEXTS],
    places: [usize; HASHED_CONTEXTS],
    lines: [usize; DIRECT_CONTEXTS],
}

impl Cluster {
    /// Asks for every cache line before it waits for any.
    #[inline(always)]
    fn find<Z: Shape>(tables: &mut Tables, contexts: &Contexts, root: u8) -> Self {
        let hash = |context: u64| scramble(context ^ u64::from(root));
        for lane in 0..Z::HASHED {
            tables.histories.prefetch(hash(contexts.hashed[lane]));
        }
        for lane in 0..Z::DIRECT {
            tables.counters.prefetch(hash(contexts.direct[lane]));
        }
        let mut cluster = Self { slots: [[0; _]; _], places: [0; _], lines: [0; _] };
        for lane in 0..Z::DIRECT {
            cluster.lines[lane] = tables.counters.find(hash(contexts.direct[lane]));
        }
        for lane in 0..Z::HASHED {
            (cluster.slots[lane], cluster.places[lane]) = tables.histories.find(hash(contexts.hashed[lane]));
        }
        cluster
    }

    #[inline(always)]
    fn store<Z: Shape>(&self, tables: &mut Tables) {
        for lane in 0..Z::HASHED {
            tables.histories.store(self.places[lane], self.slots[lane]);
        }
    }
}

impl<Z: Shape> Group<Z> {
    const LIMITS: [i32; MOST_LANES] = {
        let (mut limits, mut lane) = ([MEANING_LIMIT; _], 0);
        while lane < Z::DIRECT {
            limits[Z::HASHED + lane] = DIRECT_LIMIT;
            lane += 1;
        }
        limits
    };
    const VECTORS: usize = (Z::HASHED + Z::DIRECT + Z::MATCHES).div_ceil(LANES);

    /// Codes `byte`; see [`Coder`].
    #[inline(always)]
    pub(super) fn code_byte<S: Simd>(
        &mut self,
        simd: S,
        tables: &mut Tables,
        outlook: &Outlook,
        byte: u8,
        coder: &mut Coder,
    ) -> u8 {
        let mut node = self.trees[outlook.phase].0[0];
        loop {
            let mut cluster = Cluster::find::<Z>(tables, &outlook.contexts, node.id);
            loop {
                let bit = self.code_decision(
                    simd,
                    &mut tables.counters,
                    &mut cluster,
                    outlook,
                    (node, byte >= node.split),
                    coder,
                );
                let child = std::hint::select_unpredictable(bit, node.children[1], node.children[0]);
                if child >= LEAF {
                    cluster.store::<Z>(tables);
                    return child as u8;
                }
                node = self.trees[outlook.phase].0[usize::from(child)];
                if node.cell == 0 {
                    break;
                }
            }
            cluster.store::<Z>(tables);
        }
    }

    #[inline(always)]
    fn code_decision<S: Simd>(
        &mut self,
        simd: S,
        direct: &mut CounterTable,
        cluster: &mut Cluster,
        outlook: &Outlook,
        (node, bit): (Node, bool),
        coder: &mut Coder,
    ) -> bool {
        let cell = usize::from(node.cell) % size_of::<Slot>();
        let leans = outlook.forecasts.map(|forecast| node.lean(forecast.byte));
        let mut places = cluster.lines.map(|line| line + cell);
        let histories: [u8; HASHED_CONTEXTS] = std::array::from_fn(|lane| cluster.slots[lane][cell]);
        let mut selectors = Self::selectors(outlook, node.id, &histories, leans);
        if self.kind == Kind::Samples {
            for curve in 0..Z::DIRECT.min(CURVES + 1) - 1 {
                places[curve + 1] = curve * CURVE_CELLS + outlook.sampler.curve_cell(curve, node);
            }
            selectors[1] = Sampler::selector(places[1]);
        }

        let mut values = [0; MOST_LANES];
        for lane in 0..Z::HASHED {
            values[lane] = self.meanings[lane][usize::from(histories[lane])];
        }
        for lane in 0..Z::DIRECT {
            values[Z::HASHED + lane] = *direct.at(places[lane]);
        }
        for lane in 0..Z::MATCHES {
            values[Z::HASHED + Z::DIRECT + lane] = self.matches[lane][outlook.forecasts[lane].state][leans[lane]];
        }
        let mut inputs = [0; _];
        for vector in 0..Self::VECTORS {
            let views = counters::inputs(simd, &values.as_chunks().0[vector]);
            inputs.as_chunks_mut::<{ 2 * LANES }>().0[vector].copy_from_slice(views.as_flattened());
        }

        let bit = self.network.code(simd, &inputs, selectors, bit, coder);

        for vector in 0..Self::VECTORS {
            let values = &mut values.as_chunks_mut().0[vector];
            *values = counters::updated(simd, values, &Self::LIMITS.as_chunks().0[vector], bit);
        }
        let next = &HISTORIES.next[usize::from(bit)];
        for lane in 0..Z::HASHED {
            self.meanings[lane][usize::from(histories[lane])] = values[lane];
            cluster.slots[lane][cell] = next[usize::from(histories[lane])];
        }
        for lane in 0..Z::DIRECT {
            *direct.at(places[lane]) = values[Z::HASHED + lane];
        }
        for lane in 0..Z::MATCHES {
            self.matches[lane][outlook.forecasts[lane].state][leans[lane]] = values[Z::HASHED + Z::DIRECT + lane];
        }
        bit
    }

    #[inline(always)]
    fn selectors(outlook: &Outlook, id: u8, histories: &[u8], leans: [usize; MOST_MATCHERS]) -> Selectors {
        // How much each of the first few contexts has seen: nothing, little or more.
        let experience = (histories[..Z::HASHED.min(4)].iter())
            .fold(0, |all, &history| all * 3 + usize::from(history > 0) + usize::from(history > LAST_YOUNG_HISTORY));
        let trust = if leans[0] == 0 { 0 } else { outlook.forecasts[0].trust() };
        let [own, other] = outlook.contexts.selectors;
        [outlook.phase << 8 | usize::from(id), experience * 6 + trust, own, other]
    }
}
