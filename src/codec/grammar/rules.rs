//! A grammar that derives exactly one string.

/// A byte, or [`FIRST_RULE`] plus the number of a rule.
pub(super) type Symbol = u32;

pub(super) const FIRST_RULE: Symbol = 256;

/// The bodies of the rules, one after the other. The last rule is the start.
#[derive(Default)]
pub(super) struct Grammar {
    symbols: Vec<Symbol>,
    ends: Vec<u32>,
}

impl Grammar {
    /// Adds a rule, and returns its symbol.
    pub(super) fn push(&mut self, body: impl IntoIterator<Item = Symbol>) -> Symbol {
        self.symbols.extend(body);
        self.ends.push(self.symbols.len() as u32);
        self.last_rule()
    }

    pub(super) fn last_rule(&self) -> Symbol {
        FIRST_RULE + self.ends.len() as Symbol - 1
    }

    pub(super) fn body(&self, rule: Symbol) -> &[Symbol] {
        let number = (rule - FIRST_RULE) as usize;
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.symbols[start as usize..self.ends[number] as usize]
    }

    /// How often each symbol stands in a body.
    pub(super) fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.last_rule() as usize + 1];
        self.symbols.iter().for_each(|&symbol| uses[symbol as usize] += 1);
        uses
    }
}

#[cfg(test)]
impl Grammar {
    pub(super) fn rules(&self) -> std::ops::RangeInclusive<Symbol> {
        FIRST_RULE..=self.last_rule()
    }

    pub(super) fn expand(&self, symbol: Symbol) -> Vec<u8> {
        match u8::try_from(symbol) {
            Ok(byte) => vec![byte],
            Err(_) => self.body(symbol).iter().flat_map(|&inner| self.expand(inner)).collect(),
        }
    }

    /// The start rule, with what each rule in it derives in brackets.
    pub(super) fn outline(&self) -> String {
        let spell = |&symbol: &Symbol| {
            let text = String::from_utf8(self.expand(symbol)).unwrap();
            if symbol < FIRST_RULE { text } else { format!("[{text}]") }
        };
        self.body(self.last_rule()).iter().map(spell).collect()
    }

    /// A pair that stands twice, without overlap, anywhere in the grammar.
    pub(super) fn repeated_pair(&self) -> Option<&[Symbol]> {
        let mut first_places = std::collections::HashMap::new();
        self.rules().find_map(|rule| {
            let mut pairs = self.body(rule).windows(2).enumerate();
            pairs.find_map(|(at, pair)| {
                let (first_rule, first_at) = *first_places.entry(pair).or_insert((rule, at));
                (first_rule != rule || first_at + 1 < at).then_some(pair)
            })
        })
    }
}

/// Inputs for property tests: every short string of two letters, then seeded ones full of runs and
/// of copies of their own parts.
#[cfg(test)]
pub(super) fn trials() -> impl Iterator<Item = Vec<u8>> {
    let short = (1..1u32 << 13).map(|bits| (0..bits.ilog2()).map(|at| b'a' + (bits >> at & 1) as u8).collect());
    short.chain((0..1500).map(|seed| {
        let mut rng = crate::codec::suite::Rng::new(seed);
        let (letters, mut text) = (2 + rng.below(4), vec![b'a']);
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
