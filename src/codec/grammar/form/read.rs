//! From the stream to the bytes that the grammar derives.

use super::model::{Model, Position};
use super::pool::Pool;
use crate::codec::DecodeError;
use crate::codec::parts::copy::copy_match;
use crate::codec::parts::range::RangeDecoder;

/// For `len` bytes there are at most `len` / 2 rules, each a member or a frame. Vectors may hold
/// twice what they need.
pub(crate) const READ_BYTES_PER_BYTE: usize = 20;

/// A rule, as a piece of the output; or, if `len` is 1, the byte `start`.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    len: u32,
}

pub(crate) fn read(input: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
    let (mut coder, mut model) = (RangeDecoder::new(input), Model::new());
    let mut pool = Pool::new(|byte| Span { start: byte, len: 1 });
    // Each rule is named again at least once, for two bytes or more.
    let mut rules_left = output.len() / 2;
    let (mut at, mut position, mut outer) = (0, Position::TOP, Vec::new());
    while at < output.len() {
        coder.check()?;
        if model.closes(&mut coder, position, false) {
            let (start, resumed): (u32, Position) = outer.pop().ok_or(DecodeError::Invalid("end of a rule"))?;
            pool.add(Span { start, len: at as u32 - start });
            position = resumed.next();
        } else if model.opens(&mut coder, position, false) {
            rules_left = rules_left.checked_sub(1).ok_or(DecodeError::Invalid("number of rules"))?;
            outer.push((at as u32, position));
            position = Position::FIRST;
        } else {
            let class = model.class(&mut coder, position, 0);
            let peers = pool.places(class);
            if peers.is_empty() {
                return Err(DecodeError::OutOfRange { what: "class", value: class as u64 });
            }
            let index = coder.target(peers.len() as u32);
            coder.consume(index, 1);
            let place = peers.start + index as usize;
            at = put(pool.item(place), output, at)?;
            pool.note_use(class, place, model.is_last(&mut coder, position, class, false), |_, _| ());
            position = position.next();
        }
    }
    if outer.is_empty() { coder.check() } else { Err(DecodeError::WrongLength) }
}

/// Writes `span` at `at`, which is inside the output, and returns where it ends.
#[inline(always)]
fn put(span: Span, output: &mut [u8], at: usize) -> Result<usize, DecodeError> {
    let (start, len) = (span.start as usize, span.len as usize);
    match len {
        1 => output[at] = start as u8,
        _ => copy_match(output, at, at - start, len)?,
    }
    Ok(at + len)
}
