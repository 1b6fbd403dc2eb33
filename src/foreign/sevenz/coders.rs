//! Names the methods of 7z, and starts the decoders of a folder.
//!
//! Every decoder streams. The dictionaries and models of a whole folder are checked against the memory limit before the
//! first of them is allocated.

use std::io::{BufReader, Read};
use std::sync::Arc;

use lzma_rust2::filter::bcj::BcjReader;
use lzma_rust2::filter::bcj2::Bcj2Reader;
use lzma_rust2::filter::delta::DeltaReader;
use ppmd_rust::Ppmd7Decoder;

use super::encryption::{AesProperties, KeyCache, KeyRecipe};
use super::lzma2;
use super::streams::{Coder, CoderInput};
use super::words::WordReader;
use crate::archive::{Error, Resources};
use crate::container::{Storage, StorageCursor};
use crate::foreign::Format;
use crate::foreign::compression::zstd_window_log;
use crate::foreign::decoding::{DecodeContext, LzmaProperties};

pub(super) type Decoder = Box<dyn Read + Send>;

const INPUT_BUFFER_LEN: u64 = 64 << 10;
/// bzip2's tables for its longest block, and the four buffers of BCJ2.
const BZIP2_MEMORY: u64 = 4 << 20;
const BCJ2_MEMORY: u64 = 1 << 20;

#[derive(Clone, Copy)]
enum Method {
    Copy,
    Lzma,
    Lzma2,
    Ppmd,
    Bzip2,
    Deflate,
    Deflate64,
    Zstd,
    Delta,
    /// Reverses the bytes of each word of this length.
    Swap(usize),
    /// Makes the targets of branches relative again. The function also takes the address at which the code starts.
    Branches(fn(Decoder, usize) -> BcjReader<Decoder>),
    Bcj2,
    Aes,
    /// A method that only some builds of 7-Zip have.
    Unsupported,
}

const METHODS: &[(u64, &str, Method)] = &[
    (0x00, "copy", Method::Copy),
    (0x03, "delta", Method::Delta),
    (0x0a, "arm64", Method::Branches(BcjReader::new_arm64)),
    (0x0b, "riscv", Method::Branches(BcjReader::new_riscv)),
    (0x21, "lzma2", Method::Lzma2),
    (0x02_0302, "swap2", Method::Swap(2)),
    (0x02_0304, "swap4", Method::Swap(4)),
    (0x03_0101, "lzma", Method::Lzma),
    (0x03_0401, "ppmd", Method::Ppmd),
    (0x04_0108, "deflate", Method::Deflate),
    (0x04_0109, "deflate64", Method::Deflate64),
    (0x04_0202, "bzip2", Method::Bzip2),
    (0x0303_0103, "bcj", Method::Branches(BcjReader::new_x86)),
    (0x0303_011b, "bcj2", Method::Bcj2),
    (0x0303_0205, "ppc", Method::Branches(BcjReader::new_ppc)),
    (0x0303_0401, "ia64", Method::Branches(BcjReader::new_ia64)),
    (0x0303_0501, "arm", Method::Branches(BcjReader::new_arm)),
    (0x0303_0701, "armt", Method::Branches(BcjReader::new_arm_thumb)),
    (0x0303_0805, "sparc", Method::Branches(BcjReader::new_sparc)),
    (0x04f7_1101, "zstd", Method::Zstd),
    (0x04f7_1102, "brotli", Method::Unsupported),
    (0x04f7_1104, "lz4", Method::Unsupported),
    (0x04f7_1105, "lz5", Method::Unsupported),
    (0x04f7_1106, "lizard", Method::Unsupported),
    (0x06f1_0701, "aes", Method::Aes),
];

impl Coder {
    fn method(&self) -> Method {
        METHODS.iter().find(|(id, ..)| *id == self.id).map_or(Method::Unsupported, |&(.., method)| method)
    }

    fn name(&self) -> String {
        let known = METHODS.iter().find(|(id, ..)| *id == self.id);
        known.map_or_else(|| format!("{:#x}", self.id), |(_, name, _)| (*name).to_owned())
    }

    /// The folder's methods, in the order in which they were applied.
    pub(super) fn method_names(&self) -> String {
        let mut names: Vec<_> = self.all().into_iter().map(Self::name).collect();
        names.dedup();
        names.join("+")
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.all().iter().any(|coder| matches!(coder.method(), Method::Aes))
    }

    /// Whether some decoder in the folder would refuse noise.
    pub(super) fn is_compressed(&self) -> bool {
        use Method::{Bzip2, Deflate, Deflate64, Lzma, Lzma2, Ppmd, Zstd};
        self.all()
            .iter()
            .any(|coder| matches!(coder.method(), Lzma | Lzma2 | Ppmd | Bzip2 | Deflate | Deflate64 | Zstd))
    }

    /// What the folder's keys are derived from.
    pub(super) fn key_recipes(&self) -> impl Iterator<Item = KeyRecipe> {
        let ciphers = self.all().into_iter().filter(|coder| matches!(coder.method(), Method::Aes));
        ciphers.filter_map(|coder| AesProperties::parse(&coder.properties)).map(|properties| properties.recipe)
    }

    fn lzma_properties(&self) -> Option<LzmaProperties> {
        LzmaProperties::parse(&self.properties).map(|properties| properties.for_content(self.len))
    }

    /// The order of the model, and its length.
    fn ppmd_properties(&self) -> Option<(u32, u32)> {
        let (&order, rest) = self.properties.split_first()?;
        Some((order.into(), u32::from_le_bytes(*rest.first_chunk()?)))
    }

    /// The memory of this coder alone. Malformed properties take none, since the coder does not start.
    fn memory(&self) -> u64 {
        match self.method() {
            Method::Lzma => self.lzma_properties().map_or(0, LzmaProperties::memory),
            Method::Lzma2 => lzma2::dictionary_len(&self.properties, self.len).map_or(0, u64::from),
            Method::Ppmd => self.ppmd_properties().map_or(0, |(_, model_len)| model_len.into()),
            Method::Bzip2 => BZIP2_MEMORY,
            Method::Bcj2 => BCJ2_MEMORY,
            _ => 0,
        }
    }
}

/// Starts the decoders of folders.
pub(super) struct FolderOpener {
    pub(super) storage: Arc<dyn Storage>,
    pub(super) keys: KeyCache,
    pub(super) resources: Resources,
}

impl FolderOpener {
    pub(super) fn context_at(&self, offset: u64) -> DecodeContext {
        DecodeContext { format: Format::SevenZip, offset, memory_limit: self.resources.memory }
    }

    pub(super) fn context_of(&self, folder: &Coder) -> DecodeContext {
        self.context_at(folder.packed_range().start)
    }

    /// Returns a reader of the folder's bytes.
    pub(super) fn open(&mut self, folder: &Coder) -> Result<Decoder, Error> {
        let context = self.context_of(folder);
        let needed = folder.all().into_iter().map(Coder::memory).sum();
        context.check_memory(needed)?;
        self.keys.check(folder.key_recipes())?;
        let mut spare = Resources { memory: self.resources.memory - needed, ..self.resources };
        self.start(folder, context, &mut spare)
    }

    /// `spare` is what the folder's coders may take beyond their least needs.
    fn start(&mut self, coder: &Coder, context: DecodeContext, spare: &mut Resources) -> Result<Decoder, Error> {
        let mut inputs = Vec::new();
        for input in &coder.inputs {
            inputs.push(match input {
                CoderInput::Coder(inner) => self.start(inner, context, spare)?,
                CoderInput::Packed(range) => {
                    Box::new(StorageCursor::new(self.storage.clone(), range.start).take(range.end - range.start))
                }
            });
        }
        let malformed = || context.damaged(format!("the {} coder is malformed", coder.name()));
        let explain = |error| context.explain(error);
        let buffered = |input| BufReader::with_capacity(coder.len.clamp(1, INPUT_BUFFER_LEN) as usize, input);
        let decoder: Decoder = match (coder.method(), <[Decoder; 1]>::try_from(inputs)) {
            (Method::Unsupported, _) => {
                return Err(Error::Unsupported(format!("it is a 7z with the method {}", coder.name())));
            }
            (Method::Bcj2, Err(inputs)) => Box::new(Bcj2Reader::try_new(inputs, coder.len).map_err(explain)?),
            (Method::Bcj2, Ok(_)) | (_, Err(_)) => return Err(malformed()),
            (Method::Copy, Ok([input])) => input,
            (Method::Lzma, Ok([input])) => {
                let properties = coder.lzma_properties().ok_or_else(malformed)?;
                properties.start(Box::new(buffered(input)), Some(coder.len)).map_err(explain)?
            }
            (Method::Lzma2, Ok([input])) => {
                let dictionary_len = lzma2::dictionary_len(&coder.properties, coder.len).ok_or_else(malformed)?;
                lzma2::start(input, dictionary_len, coder.len, spare).map_err(explain)?
            }
            (Method::Ppmd, Ok([input])) => {
                let (order, model_len) = coder.ppmd_properties().ok_or_else(malformed)?;
                let decoder = Ppmd7Decoder::new(buffered(input), order, model_len);
                Box::new(decoder.map_err(|error| context.explain_ppmd(error))?)
            }
            (Method::Bzip2, Ok([input])) => Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(input))),
            (Method::Deflate, Ok([input])) => Box::new(flate2::bufread::DeflateDecoder::new(buffered(input))),
            (Method::Deflate64, Ok([input])) => Box::new(deflate64::Deflate64Decoder::with_buffer(buffered(input))),
            (Method::Zstd, Ok([input])) => {
                // Only the stream itself states its window, so it is given what is left.
                let context = DecodeContext { memory_limit: spare.memory, ..context };
                spare.memory = spare.memory.saturating_sub(1 << zstd_window_log(spare.memory));
                Box::new(context.start_zstd(buffered(input))?)
            }
            (Method::Delta, Ok([input])) => {
                let &distance = coder.properties.first().ok_or_else(malformed)?;
                Box::new(DeltaReader::new(input, usize::from(distance) + 1))
            }
            (Method::Swap(word_len), Ok([input])) => {
                let swap = move |bytes: &mut [u8]| {
                    for word in bytes.chunks_exact_mut(word_len) {
                        word.reverse();
                    }
                };
                Box::new(WordReader::new(input, Box::new(swap)))
            }
            (Method::Branches(start), Ok([input])) => {
                let address = coder.properties.first_chunk().copied().map_or(0, u32::from_le_bytes);
                Box::new(start(input, address as usize))
            }
            (Method::Aes, Ok([input])) => {
                let properties = AesProperties::parse(&coder.properties).ok_or_else(malformed)?;
                Box::new(WordReader::new(input, self.keys.decryption(properties)?))
            }
        };
        Ok(Box::new(decoder.take(coder.len)))
    }
}
