//! The reader expands a grammar's stream straight into the bytes that the grammar derives.
//!
//! It remembers each rule as a range of the output. Rules that are still open are on an explicit stack, so deep
//! nesting cannot overflow the call stack.

use super::classes::FrequencyClasses;
use super::model::{BodyPosition, GrammarModel};
use crate::codec::DecodeError;
use crate::codec::parts::copy::copy_match;
use crate::codec::parts::range::RangeDecoder;

/// The most memory that [`read`] needs for each output byte. For `len` bytes there are at most `len` / 2 rules,
/// each either in a class or on the stack of open rules, and a vector may hold twice what it needs.
pub(crate) const READ_MEMORY_PER_BYTE: usize = 20;

/// The text of a symbol. For a rule it is a range of the output. If `len` is 1, the symbol is the byte `start`.
#[derive(Clone, Copy)]
struct SymbolText {
    start: u32,
    len: u32,
}

/// Fills `output` with the bytes that the stream in `input` derives.
pub(crate) fn read(input: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
    let mut coder = RangeDecoder::new(input);
    let mut model = GrammarModel::new();
    let mut classes = FrequencyClasses::new(|byte| SymbolText { start: byte, len: 1 });
    // Each rule is referenced at least once after its definition, for two bytes or more. That bounds their
    // number.
    let mut rules_left = output.len() / 2;
    let mut at = 0;
    let mut position = BodyPosition::START_RULE;
    // For each open rule, this holds where its text starts, and the position in the enclosing rule.
    let mut open_rules = Vec::new();
    while at < output.len() {
        coder.check()?;
        if model.code_close(&mut coder, position, false) {
            let (start, enclosing): (u32, BodyPosition) =
                open_rules.pop().ok_or(DecodeError::Invalid("end of a rule"))?;
            classes.add(SymbolText { start, len: at as u32 - start });
            position = enclosing.next();
        } else if model.code_open(&mut coder, position, false) {
            rules_left = rules_left.checked_sub(1).ok_or(DecodeError::Invalid("number of rules"))?;
            open_rules.push((at as u32, position));
            position = BodyPosition::FIRST;
        } else {
            let class = model.code_class(&mut coder, position, 0);
            let class_indices = classes.indices(class);
            if class_indices.is_empty() {
                return Err(DecodeError::OutOfRange { what: "class", value: class as u64 });
            }
            let offset = coder.target(class_indices.len() as u32);
            coder.consume(offset, 1);
            let index = class_indices.start + offset as usize;
            at = write_text(classes.item(index), output, at)?;
            let is_last = model.code_is_last(&mut coder, position, class, false);
            classes.count_reference(class, index, is_last, |_, _| ());
            position = position.next();
        }
    }
    if open_rules.is_empty() { coder.check() } else { Err(DecodeError::WrongLength) }
}

/// Writes `text` at `at`, which is inside the output, and returns where it ends.
#[inline(always)]
fn write_text(text: SymbolText, output: &mut [u8], at: usize) -> Result<usize, DecodeError> {
    let start = text.start as usize;
    let len = text.len as usize;
    match len {
        1 => output[at] = start as u8,
        _ => copy_match(output, at, at - start, len)?,
    }
    Ok(at + len)
}
