//! Other tools' formats, as sources and sinks of the same entries. This layer knows nothing of the disk.

mod compression;
mod detect;
mod format;
mod stream;
mod tar;
mod zip;

use std::io::Write;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use self::compression::{Chunks, Encoder};
pub(crate) use self::detect::{Outer, detect};
pub(crate) use self::format::{Compression, Format};
use crate::archive::{Depth, Entry, Error, EventSource, Packer, Resources, Selector, Tolerance};
use crate::container::{Fault, Input, MakeSpool};
use crate::method::Level;

/// How much of a compressed tar to undo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layers {
    All,
    /// Only the compression: the tar comes out as a stream.
    Outer,
}

pub(crate) struct ReadOptions {
    pub(crate) depth: Depth,
    /// Only a zip can be read past damage.
    pub(crate) tolerance: Tolerance,
    pub(crate) layers: Layers,
    /// Only its name tells a compressed tar without entries from compressed zeros.
    pub(crate) is_named_tar: bool,
    pub(crate) resources: Resources,
    pub(crate) selector: Option<Selector>,
    /// For names in a zip that are not marked as UTF-8.
    pub(crate) name_encoding: Option<&'static Encoding>,
    pub(crate) make_spool: MakeSpool,
}

impl ReadOptions {
    fn selects(&mut self, entry: &mut Entry) -> bool {
        self.selector.as_mut().is_none_or(|select| select(entry))
    }
}

/// Starts to read an input that [`detect`] found to be `outer`. Also returns its whole format.
pub(crate) fn open(outer: Outer, input: Input, options: ReadOptions) -> Result<(Format, Box<dyn EventSource>), Error> {
    let compression = match outer {
        Outer::Zip => return Ok((Format::Zip, Box::new(zip::ZipReader::start(input, options)?))),
        Outer::Tar => None,
        Outer::Compressed(compression) => Some(compression),
    };
    let mut chunks = Chunks::start(input, compression, options.resources)?;
    let head = chunks.peek()?;
    let is_tar = tar::is_tar(head) || options.is_named_tar && tar::is_empty_tar(head);
    Ok(match compression {
        Some(compression) if options.layers == Layers::Outer || !is_tar => {
            (Format::Stream(compression), Box::new(stream::StreamReader::new(chunks, compression, options)))
        }
        None if options.layers == Layers::Outer => {
            return Err(Error::Limit("a bare tar has no compression to undo".into()));
        }
        _ => (Format::Tar(compression), Box::new(tar::TarReader::new(chunks, options))),
    })
}

/// A writer of `format`, at its usual level unless one is given. `None` for squash's own.
/// A zip has local times, those of `zone`.
pub(crate) fn packer(
    format: Format,
    output: impl Write + Send + 'static,
    level: Option<Level>,
    zone: impl FnOnce() -> TimeZone,
    resources: Resources,
) -> Result<Option<Box<dyn Packer>>, Error> {
    let output = Box::new(output);
    Ok(Some(match format {
        Format::Squash => return Ok(None),
        Format::Stream(compression) => {
            Box::new(stream::StreamPacker::new(Encoder::new(output, Some(compression), level, resources)?))
        }
        Format::Tar(compression) => Box::new(tar::TarPacker::new(Encoder::new(output, compression, level, resources)?)),
        Format::Zip => Box::new(zip::ZipPacker::new(output, level, zone())),
    }))
}

fn damaged(offset: u64, what: impl ToString) -> Error {
    Fault::malformed(what).at(offset).into()
}
