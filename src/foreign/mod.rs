//! Reads and writes other tools' formats: tar, zip, and the compressed streams. It also reads 7z.
//!
//! [`detect`] recognises a file and [`open`] turns it into the events that squash's own reader gives. [`packer`] returns
//! a writer that takes the same entries as squash's own. This layer never touches the files that are archived.

mod compression;
mod decoding;
mod detect;
mod format;
mod members;
mod notes;
mod sevenz;
mod stream;
mod tar;
mod unix;
mod windows;
mod zip;

use std::io::Write;

use jiff::tz::TimeZone;

use self::compression::{CompressedOutput, DecompressedInput};
pub(crate) use self::detect::{Outer, detect, detect_past_zeros, split_part_error};
pub(crate) use self::format::{Compression, Format};
pub(crate) use self::tar::{BLOCK_LEN as TAR_HEADER_LEN, starts_as_tar};
pub(crate) use self::zip::CodePage;
use crate::archive::{Depth, Entry, Error, EventSource, MAX_PATH_LEN, Packer, Resources, Selector, Tolerance};
use crate::container::encryption::Passphrase;
use crate::container::{Fault, Input, MakeSpool};
use crate::method::Level;

/// The most compressions around one tar. A file can be made to decompress to itself.
const MAX_COMPRESSIONS: usize = 4;

/// How much of a compressed tar to undo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layers {
    All,
    /// Only the compression: the tar comes out as a stream.
    Outer,
}

pub(crate) struct ReadOptions {
    pub(crate) depth: Depth,
    /// Only a zip and a 7z can be read past damage.
    pub(crate) tolerance: Tolerance,
    pub(crate) layers: Layers,
    /// Only its name tells a compressed tar without entries from compressed zeros.
    pub(crate) is_named_tar: bool,
    pub(crate) resources: Resources,
    pub(crate) selector: Option<Selector>,
    /// For names in a zip that are not marked as UTF-8.
    pub(crate) code_page: Option<CodePage>,
    /// Blocks of zeros do not end a tar, so tars that were joined are read as one.
    pub(crate) ignores_zeros: bool,
    /// The users and groups in an ACL go by their stored numbers where they have any, not by their names.
    pub(crate) prefers_ids: bool,
    /// Limits the modes that are made from DOS attributes.
    pub(crate) umask: u32,
    pub(crate) passphrase: Option<Passphrase>,
    /// Whether a listing needs the targets of links. In a 7z they are content, and may lie deep in a solid folder.
    pub(crate) reads_link_targets: bool,
    pub(crate) make_spool: MakeSpool,
}

impl ReadOptions {
    fn selects(&mut self, entry: &mut Entry) -> bool {
        self.selector.as_mut().is_none_or(|select| select(entry))
    }
}

/// An archive whose reading has started.
pub(crate) struct OpenArchive {
    pub(crate) format: Format,
    /// Whether any of it is encrypted.
    pub(crate) is_encrypted: bool,
    pub(crate) events: Box<dyn EventSource>,
}

impl OpenArchive {
    fn plain(format: Format, events: impl EventSource + 'static) -> Self {
        Self { format, is_encrypted: false, events: Box::new(events) }
    }
}

/// Starts to read an input that [`detect`] found to be `outer`.
pub(crate) fn open(outer: Outer, input: Input, options: ReadOptions) -> Result<OpenArchive, Error> {
    let compression = match outer {
        Outer::Zip => return zip::open(input, options),
        Outer::SevenZip { start } => return sevenz::open(input, start, options),
        Outer::Tar => None,
        Outer::Compressed(compression) => Some(compression),
    };
    let mut decompressed = DecompressedInput::start(input, compression, options.resources)?;
    let Some(compression) = compression else {
        if options.layers == Layers::Outer {
            return Err(Error::Limit("a bare tar has no compression to undo".into()));
        }
        return Ok(OpenArchive::plain(Format::Tar(None), tar::TarReader::new(decompressed, options)));
    };
    if options.layers == Layers::All {
        if options.is_named_tar {
            decompressed = undo_inner_compressions(decompressed, &options)?;
        }
        if holds_tar(&mut decompressed, &options)? {
            return Ok(OpenArchive::plain(Format::Tar(Some(compression)), tar::TarReader::new(decompressed, options)));
        }
    }
    Ok(OpenArchive::plain(Format::Stream(compression), stream::StreamReader::new(decompressed, compression, options)))
}

/// Whether the decompressed bytes are a tar. Where they leave doubt, the file's name decides.
fn holds_tar(decompressed: &mut DecompressedInput, options: &ReadOptions) -> Result<bool, Error> {
    // The first chunk is long enough. Asking for more would report damage before the bytes that precede it.
    let head = decompressed.peek(1)?;
    let is_empty_or_damaged = tar::is_empty_tar(head) || tar::has_ustar_magic(head);
    Ok(tar::starts_as_tar(head)
        || options.is_named_tar && is_empty_or_damaged
        || options.ignores_zeros && tar::starts_as_tar_after_zeros(head))
}

/// Gets at a tar that was compressed more than once, as web servers sometimes deliver one.
fn undo_inner_compressions(
    mut decompressed: DecompressedInput,
    options: &ReadOptions,
) -> Result<DecompressedInput, Error> {
    for _ in 1..MAX_COMPRESSIONS {
        if holds_tar(&mut decompressed, options)? {
            break;
        }
        let Some(compression) = Compression::of(decompressed.peek(1)?) else { break };
        decompressed = decompressed.decompress_again(compression, options.resources)?;
    }
    Ok(decompressed)
}

/// Returns a writer of `format`, at its usual level unless one is given, or `None` for squash's own format.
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
            Box::new(stream::StreamPacker::new(CompressedOutput::new(output, Some(compression), level, resources)?))
        }
        Format::Tar(compression) => {
            Box::new(tar::TarPacker::new(CompressedOutput::new(output, compression, level, resources)?))
        }
        Format::Zip => Box::new(zip::ZipPacker::new(output, level, zone())),
        Format::SevenZip => return Err(not_written(format)),
    }))
}

/// Returns a writer for a stream that is a tar already, and so is only copied.
pub(crate) fn copying_packer(
    output: impl Write + Send + 'static,
    resources: Resources,
) -> Result<Box<dyn Packer>, Error> {
    Ok(Box::new(stream::StreamPacker::new(CompressedOutput::new(Box::new(output), None, None, resources)?)))
}

fn damaged(offset: u64, what: impl ToString) -> Error {
    Fault::malformed(what).at(offset).into()
}

fn not_written(format: Format) -> Error {
    Error::Limit(format!("squash does not write .{format}"))
}

/// Whether `bytes` begin as a program does, such as a self-extracting archive.
fn starts_as_program(bytes: &[u8]) -> bool {
    [&b"MZ"[..], b"\x7fELF", b"#!"].iter().any(|magic| bytes.starts_with(magic))
}

fn split_zip() -> Error {
    Error::Unsupported("it is one part of a split zip".to_owned())
}

fn path_too_long() -> Error {
    Error::Limit(format!("a path is longer than {MAX_PATH_LEN} bytes"))
}
