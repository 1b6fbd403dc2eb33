//! `store` copies the bytes unchanged. It is also the smallest example of a codec.

use super::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(0),
    name: "store",
    family: Family::Plain,
    role: Role::Coder,
    about: "No compression; ends a chain to keep a transform bare",
    suits: DataKind::Any,
    params: &[],
    build: |_| Ok(Box::new(Store)),
};

struct Store;

impl Codec for Store {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        output.extend_from_slice(input);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        if input.len() != output.len() {
            return Err(DecodeError::WrongLength);
        }
        output.copy_from_slice(input);
        Ok(())
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}
