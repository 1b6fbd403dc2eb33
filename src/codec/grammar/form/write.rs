//! From a grammar to the stream.

use super::model::{Model, Position};
use super::pool::Pool;
use crate::codec::Buffer;
use crate::codec::grammar::rules::{FIRST_RULE, Grammar, Symbol};
use crate::codec::parts::range::RangeEncoder;

/// For `len` bytes there are at most `len` / 2 rules, each with an end, two counts, a member and
/// a frame, and `len` symbols and 2 `len` events. Vectors may hold twice what they need.
pub(crate) const WRITE_BYTES_PER_BYTE: usize = 72;

#[derive(Clone, Copy)]
enum Event {
    Open,
    Close(Symbol),
    Name(Symbol),
}

pub(crate) fn write(grammar: &Grammar, output: &mut Buffer) {
    let events = events(grammar);
    let mut names_left = vec![0u32; grammar.last_rule() as usize];
    for event in &events {
        if let Event::Name(symbol) = *event {
            names_left[symbol as usize] += 1;
        }
    }
    let mut places: Vec<u32> = (0..grammar.last_rule()).collect();
    let (mut coder, mut model, mut pool) = (RangeEncoder::new(output), Model::new(), Pool::new(|byte| byte));
    let (mut position, mut outer) = (Position::TOP, Vec::new());
    for event in events {
        model.closes(&mut coder, position, matches!(event, Event::Close(_)));
        position = match event {
            Event::Open => {
                model.opens(&mut coder, position, true);
                outer.push(position);
                Position::FIRST
            }
            Event::Close(rule) => {
                places[rule as usize] = pool.add(rule) as u32;
                outer.pop().unwrap_or(Position::TOP).next()
            }
            Event::Name(symbol) => {
                model.opens(&mut coder, position, false);
                let place = places[symbol as usize] as usize;
                let class = model.class(&mut coder, position, pool.class_at(place));
                let peers = pool.places(class);
                coder.encode((place - peers.start) as u32, 1, peers.len() as u32);
                names_left[symbol as usize] -= 1;
                let is_last = model.is_last(&mut coder, position, class, names_left[symbol as usize] == 0);
                pool.note_use(class, place, is_last, |symbol, place| places[symbol as usize] = place as u32);
                position.next()
            }
        };
    }
    coder.finish();
}

/// Walks the start rule, and each other rule at its first use. A rule that would save nothing, as
/// it has one use or one symbol, dissolves into the body around it.
fn events(grammar: &Grammar) -> Vec<Event> {
    let uses = grammar.uses();
    let is_kept = |rule: Symbol| uses[rule as usize] > 1 && grammar.body(rule).len() > 1;
    let mut is_known: Vec<_> = (0..grammar.last_rule()).map(|symbol| symbol < FIRST_RULE).collect();
    let (mut events, mut stack) = (Vec::new(), vec![(grammar.last_rule(), grammar.body(grammar.last_rule()).iter())]);
    while let Some((rule, rest)) = stack.last_mut() {
        match rest.next() {
            Some(&symbol) if is_known[symbol as usize] => events.push(Event::Name(symbol)),
            Some(&inner) => {
                events.extend(is_kept(inner).then_some(Event::Open));
                stack.push((inner, grammar.body(inner).iter()));
            }
            None => {
                if is_kept(*rule) {
                    is_known[*rule as usize] = true;
                    events.push(Event::Close(*rule));
                }
                stack.pop();
            }
        }
    }
    events
}
