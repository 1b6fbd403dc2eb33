//! A [`Grammar`] is a straight-line grammar: each rule has one body and there are no cycles, so it derives
//! exactly one string.
//!
//! The inference algorithms build it, and the bitstream writer reads it.

/// A symbol is a byte, or [`FIRST_RULE`] plus the number of a rule.
pub(super) type GrammarSymbol = u32;

/// The symbol of rule 0. All smaller symbols are bytes.
pub(super) const FIRST_RULE: GrammarSymbol = 256;

/// A list of rules, of which the last is the start rule.
#[derive(Default)]
pub(super) struct Grammar {
    /// The bodies of all rules, one after the other.
    symbols: Vec<GrammarSymbol>,
    /// For each rule, this is where its body ends in `symbols`.
    ends: Vec<u32>,
}

impl Grammar {
    /// Adds a rule, and returns its symbol.
    pub(super) fn push(&mut self, body: impl IntoIterator<Item = GrammarSymbol>) -> GrammarSymbol {
        self.symbols.extend(body);
        self.ends.push(self.symbols.len() as u32);
        self.last_rule()
    }

    /// Returns the symbol of the newest rule, which in a finished grammar is the start rule.
    pub(super) fn last_rule(&self) -> GrammarSymbol {
        FIRST_RULE + self.ends.len() as GrammarSymbol - 1
    }

    pub(super) fn body(&self, rule: GrammarSymbol) -> &[GrammarSymbol] {
        let number = (rule - FIRST_RULE) as usize;
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.symbols[start as usize..self.ends[number] as usize]
    }

    /// Returns how often each symbol occurs in the bodies of all rules.
    pub(super) fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.last_rule() as usize + 1];
        for &symbol in &self.symbols {
            uses[symbol as usize] += 1;
        }
        uses
    }
}

#[cfg(test)]
impl Grammar {
    pub(super) fn rules(&self) -> std::ops::RangeInclusive<GrammarSymbol> {
        FIRST_RULE..=self.last_rule()
    }

    /// Returns the bytes that `symbol` derives.
    pub(super) fn expand(&self, symbol: GrammarSymbol) -> Vec<u8> {
        match u8::try_from(symbol) {
            Ok(byte) => vec![byte],
            Err(_) => self.body(symbol).iter().flat_map(|&inner| self.expand(inner)).collect(),
        }
    }

    /// Spells out the start rule, with brackets around the text of each rule that it uses.
    pub(super) fn outline(&self) -> String {
        let spell = |&symbol: &GrammarSymbol| {
            let text = String::from_utf8(self.expand(symbol)).unwrap();
            if symbol < FIRST_RULE { text } else { format!("[{text}]") }
        };
        self.body(self.last_rule()).iter().map(spell).collect()
    }

    /// Finds a pair of symbols that occurs twice, without overlap, anywhere in the grammar.
    pub(super) fn repeated_pair(&self) -> Option<&[GrammarSymbol]> {
        let mut first_occurrences = std::collections::HashMap::new();
        self.rules().find_map(|rule| {
            let mut pairs = self.body(rule).windows(2).enumerate();
            pairs.find_map(|(at, pair)| {
                let (first_rule, first_at) = *first_occurrences.entry(pair).or_insert((rule, at));
                (first_rule != rule || first_at + 1 < at).then_some(pair)
            })
        })
    }
}

/// Yields inputs for property tests: every short string of two letters, and then seeded strings that are full
/// of runs and of copies of their own parts.
#[cfg(test)]
pub(super) fn test_inputs() -> impl Iterator<Item = Vec<u8>> {
    let short = (1..1u32 << 13).map(|bits| (0..bits.ilog2()).map(|at| b'a' + (bits >> at & 1) as u8).collect());
    short.chain((0..1500).map(|seed| {
        let mut rng = crate::codec::suite::Rng::new(seed);
        let letters = 2 + rng.below(4);
        let mut text = vec![b'a'];
        for _ in 0..rng.below(120) {
            let from = rng.below(text.len());
            match rng.below(4) {
                0 => text.extend_from_within(from..text.len().min(from + rng.below(30))),
                kind => text.resize(text.len() + 1 + rng.below(kind * kind), b'a' + rng.below(letters) as u8),
            }
        }
        text
    }))
}
