//! Finds JPEG pictures by their signature, anywhere in a file, and gives them to `jpeg`.
//!
//! A block ends before an unfinished picture if it can. A sequential picture that is cut all the same goes on in the
//! next block, where the codec gets the header of its scan.
//!
//! Huffman-coded data looks like noise unless the picture repeats itself, as a drawing may. Only then does the
//! general chain have a chance, and a trial decides.

#[cfg(test)]
mod tests;

use super::kind::{BlockContext, ContentKind, KindMemory, Region, RegionScanner};
use crate::codec::Memory;
use crate::codec::packed::jpeg::{self, Ending, Found, ScanHeader};
use crate::method::{Chain, Level, Method};

/// A shorter picture gets no trial, since it gains from the model that it shares with others.
const MIN_TRIED_LEN: usize = 8 << 10;

/// A picture gets a trial if the quick chain shrinks this many bytes from its middle below this percentage.
const QUICK_CHAIN: &str = "lzh:effort=1";
const PROBE_LEN: usize = 128 << 10;
const REPETITIVE_PERCENT: usize = 70;

/// A scan goes on in the next block only if it was read to within this distance of the end. No MCU is longer.
const MAX_UNREAD_LEN: usize = 4 << 10;

pub(super) struct JpegPictures;

impl ContentKind for JpegPictures {
    fn scanner(&self, method: &Method) -> Option<Box<dyn RegionScanner>> {
        let chain = match method {
            Method::Level(level) => level.jpeg_chain()?.clone(),
            Method::Chain(chain) => chain.starts_with_jpeg().then(|| chain.clone())?,
        };
        Some(Box::new(JpegScanner { chain, open_scan: None }))
    }

    fn confirm_regions(&self, proposed: &[Region], context: &mut BlockContext) -> Vec<Region> {
        let quick_chain = Chain::built_in(QUICK_CHAIN);
        let mut regions = without_copies(proposed, context.block);
        regions.retain(|region| beats_general_chain(region, &quick_chain, context));
        regions
    }

    fn memory(&self, level: Level, block_len: usize) -> KindMemory {
        let Some(chain) = level.jpeg_chain() else { return KindMemory::default() };
        // The codec frees all other tables. Pictures are joined in the buffers between stages.
        let buffers = level.stage_buffers_len(block_len);
        // Extraction goes by the outline of each block instead.
        KindMemory {
            alone: Memory { encode: buffers + chain.memory(block_len).encode, decode: 0 },
            ..KindMemory::default()
        }
    }
}

/// Leaves out the pictures that occur more than once, since the general chain pays only for the first.
/// Far repeats have taken such copies out already, unless they are turned off or the input is a single block.
fn without_copies(proposed: &[Region], block: &[u8]) -> Vec<Region> {
    // With the length first, most pictures are told apart without a look at their bytes.
    let key = |region: &Region| (region.range.len(), &block[region.range.clone()]);
    let mut sorted = proposed.to_vec();
    sorted.sort_by_key(key);
    let groups = sorted.chunk_by(|one, next| key(one) == key(next));
    groups.filter(|group| group.len() == 1).flatten().cloned().collect()
}

fn beats_general_chain(region: &Region, quick_chain: &Chain, context: &mut BlockContext) -> bool {
    let bytes = &context.block[region.range.clone()];
    if bytes.len() < MIN_TRIED_LEN {
        return true;
    }
    let probe_len = bytes.len().min(PROBE_LEN);
    let probe = &bytes[(bytes.len() - probe_len) / 2..][..probe_len];
    if 100 * (context.coded_len)(quick_chain, probe) >= REPETITIVE_PERCENT * probe_len {
        return true;
    }
    (context.coded_len)(&region.chain, bytes) < (context.coded_len)(context.level.general_chain(), bytes)
}

struct JpegScanner {
    /// All pictures get this one chain, so that those of a block are joined and share a model.
    chain: Chain,
    /// The header of the scan in which the last block ended.
    open_scan: Option<ScanHeader>,
}

impl RegionScanner for JpegScanner {
    fn scan(&mut self, block: &[u8], file_starts: &[usize]) -> Vec<Region> {
        let mut regions = Vec::new();
        let mut start = 0;
        for &end in file_starts {
            self.scan_file(&block[..end], start, &mut regions);
            self.open_scan = None;
            start = end;
        }
        self.scan_file(block, start, &mut regions);
        regions
    }

    fn hold_back_from(&self, content: &[u8], file_starts: &[usize]) -> Option<usize> {
        let found = jpeg::find_pictures(content, file_starts.last().copied().unwrap_or(0));
        // Metadata that is cut off may show a thumbnail, which comes after the start of its file.
        found.iter().find(|found| matches!(found.ending, Ending::CutOff(_))).map(|found| found.start)
    }
}

impl JpegScanner {
    /// Looks at `bytes` from `start` on, which belong to one file.
    fn scan_file(&mut self, bytes: &[u8], mut start: usize, regions: &mut Vec<Region>) {
        if start == bytes.len() {
            return;
        }
        // A scan is open only at the start of a block.
        if let Some(header) = self.open_scan.take() {
            let rest = jpeg::continuation(bytes, &header);
            start = rest.range.end;
            regions.extend(self.region_of(bytes, rest, Some(&header)));
        }
        for found in jpeg::find_pictures(bytes, start) {
            regions.extend(self.region_of(bytes, found, None));
        }
    }

    /// Also notes whether the picture goes on in the next block. `continued` is its header, if it began earlier.
    fn region_of(&mut self, bytes: &[u8], found: Found, continued: Option<&ScanHeader>) -> Option<Region> {
        let mut range = found.range.clone();
        if found.ending != Ending::Complete {
            range.end = range.start + jpeg::readable_len(&bytes[range.clone()], continued);
        }
        if let Ending::CutOff(header) = found.ending
            && found.range.end - range.end <= MAX_UNREAD_LEN
        {
            self.open_scan = header;
        }
        let chain = match continued {
            Some(header) => self.chain.continuing_jpeg(header),
            None => self.chain.clone(),
        };
        (!range.is_empty()).then_some(Region { range, chain })
    }
}
