//! Opens an archive, and starts the decoder for its format.
//!
//! The format is detected from the content. The file's name only serves to name a stream that has no name, and
//! to tell a tar or a split archive from what looks like one.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive_reader::{ArchiveReader, NOT_ENCRYPTED};
use super::bases::BaseOpener;
use super::keys::load_keys;
use super::paths::{is_dash, open_file};
use crate::archive::{Depth, Error, Resources, Selector, Tolerance, UnpackOptions, Unpacker};
use crate::cli::args::ReadArgs;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::container::{ArchiveFlags, ArchiveHeader, HEADER_LEN, Input, Keys, Storage, no_spool};
use crate::foreign::{self, CodePage, Format, Layers, OpenArchive, ReadOptions};
use crate::tree::{FileSet, FileStatus, OwnerPolicy, Severity, Totals, bytes_of, make_spool, open_input, umask};

/// An archive that is open, but not yet being read.
pub(crate) struct ArchiveFile {
    /// What messages call the archive.
    pub(crate) label: PathBuf,
    pub(crate) input: Input,
    pub(crate) status: FileStatus,
    is_stdin: bool,
    /// The flags in the header, if this is a squash archive whose header is intact.
    flags: Option<ArchiveFlags>,
}

/// Says how much of an archive to decode, and what to do about damage.
pub(crate) struct ArchiveReadOptions<'a> {
    pub(crate) depth: Depth,
    pub(crate) tolerance: Tolerance,
    pub(crate) layers: Layers,
    pub(crate) selector: Option<Selector>,
    pub(crate) resources: Resources,
    pub(crate) args: &'a ReadArgs,
    /// The file of each base that is opened is added to this set.
    pub(crate) inputs: FileSet,
    /// Without this, no base is opened, and content that lies in one is reported as unread.
    pub(crate) reads_bases: bool,
    /// How the users and groups in a tar's ACLs are matched.
    pub(crate) owners: OwnerPolicy,
    /// Whether keys that are given show that the user takes the archive for encrypted. One that is not gets a note.
    pub(crate) expects_encryption: bool,
}

impl<'a> ArchiveReadOptions<'a> {
    /// Options that read every entry and stop at damage. With `raw`, a compressed tar is read as one stream.
    pub(crate) fn new(depth: Depth, raw: bool, resources: Resources, args: &'a ReadArgs) -> Self {
        let layers = if raw { Layers::Outer } else { Layers::All };
        Self {
            depth,
            tolerance: Tolerance::Strict,
            layers,
            selector: None,
            resources,
            args,
            inputs: FileSet::default(),
            reads_bases: true,
            owners: OwnerPolicy::ByName,
            expects_encryption: true,
        }
    }
}

impl ArchiveFile {
    pub(crate) fn open(path: &Path) -> Result<Self, Problem> {
        let (file, label) = open_file(path)?;
        let status = FileStatus::of_input(&file).map_err(|error| Problem::io(label, "read", error))?;
        Ok(Self { is_stdin: is_dash(path), ..Self::new(open_input(file, &status), label, status)? })
    }

    pub(crate) fn new(mut input: Input, label: &Path, status: FileStatus) -> Result<Self, Problem> {
        let head = input.peek(HEADER_LEN).map_err(|error| Problem::io(label, "read", error))?;
        let flags = ArchiveHeader::parse(&head, 0).ok().map(|header| header.flags);
        Ok(Self { label: label.to_owned(), input, status, is_stdin: false, flags })
    }

    /// Copies a pipe to a temporary file, so that it can be read at any offset. Also returns that storage.
    pub(crate) fn make_seekable(self) -> Result<(Self, Arc<dyn Storage>), Problem> {
        let storage = self.input.into_storage(make_spool).map_err(|error| Problem::io(&self.label, "spool", error))?;
        Ok((Self { input: Input::Seekable(storage.clone()), ..self }, storage))
    }

    /// Whether the header of the input's first archive says so.
    pub(crate) fn is_encrypted(&self) -> bool {
        self.flags.is_some_and(|flags| flags.contains(ArchiveFlags::ENCRYPTED))
    }

    /// Starts a separate pass over the names, if this is a squash archive that can be read twice.
    pub(crate) fn preview(&self, resources: Resources, keys: &Keys) -> Option<Unpacker> {
        let storage = self.flags.and(self.input.storage())?.clone();
        let options = UnpackOptions { keys: keys.clone(), ..UnpackOptions::new(Depth::Names, resources, no_spool) };
        Unpacker::new(Input::Seekable(storage), options).ok()
    }

    /// The name to give a stream that has none: that of its archive, without the extension.
    pub(crate) fn stream_name(&self, layers: Layers) -> Vec<u8> {
        if self.is_stdin {
            return b"stdin".to_vec();
        }
        let name = bytes_of(self.label.file_name().unwrap_or_default().as_ref());
        let with_usable_stem = Format::by_extension(name).filter(|(_, stem)| !matches!(*stem, b"" | b"." | b".."));
        let Some((format, stem)) = with_usable_stem else { return [name, b".out"].concat() };
        let is_compressed_tar = matches!(format, Format::Tar(Some(_)));
        if is_compressed_tar && (layers == Layers::Outer || name[stem.len()..].starts_with(b".tar")) {
            [stem, b".tar"].concat()
        } else {
            stem.to_vec()
        }
    }

    /// Starts reading the entries.
    pub(crate) fn read(self, options: ArchiveReadOptions, report: &Report) -> Result<ArchiveReader, Problem> {
        let label = self.label.clone();
        let status = self.status;
        let header_flags = self.flags;
        let stream_name = self.stream_name(options.layers);
        let storage = self.input.storage().cloned();
        let keys = load_keys(&options.args.keys)?;
        let expects_encryption = options.expects_encryption;
        let started = self.start_decoder(options, &keys, report);
        let OpenArchive { format, is_encrypted, events } = started.map_err(|error| Problem::archive(&label, error))?;
        if format != Format::Squash && !is_encrypted && !keys.is_empty() && expects_encryption {
            report.problem(Severity::Note.at(bytes_of(&label), NOT_ENCRYPTED).into());
        }
        let mut implied_flags = ArchiveFlags::empty();
        implied_flags.set(ArchiveFlags::SINGLE, matches!(format, Format::Stream(_)));
        implied_flags.set(ArchiveFlags::ENCRYPTED, is_encrypted);
        Ok(ArchiveReader {
            label,
            format,
            flags: header_flags.unwrap_or(implied_flags),
            status,
            stream_name,
            storage,
            is_in_stream: false,
            totals: Totals::default(),
            is_damaged: false,
            damaged_base: None,
            bases: Vec::new(),
            expects_encryption,
            events,
            position: 0,
            report: report.clone(),
        })
    }

    /// Detects the format, and starts its decoder. What is in no other format goes to squash's own.
    fn start_decoder(
        mut self,
        options: ArchiveReadOptions,
        keys: &Keys,
        report: &Report,
    ) -> Result<OpenArchive, Error> {
        let ArchiveReadOptions {
            depth, tolerance, layers, selector, resources, args, inputs, reads_bases, owners, ..
        } = options;
        let split_part_error = foreign::split_part_error(bytes_of(&self.label)).filter(|_| self.flags.is_none());
        let detect = if args.ignore_zeros { foreign::detect_past_zeros } else { foreign::detect };
        if let Some(outer) = detect(&mut self.input)? {
            let options = ReadOptions {
                depth,
                tolerance,
                layers,
                is_named_tar: matches!(Format::by_extension(bytes_of(&self.label)), Some((Format::Tar(_), _))),
                resources,
                selector,
                code_page: args.name_encoding.map(|encoding| encoding.0.map_or(CodePage::Cp437, CodePage::Other)),
                ignores_zeros: args.ignore_zeros,
                prefers_ids: owners == OwnerPolicy::ByNumber,
                umask: umask(),
                passphrase: keys.passphrase().cloned(),
                reads_link_targets: depth == Depth::Methods || report.is_json,
                make_spool,
            };
            return match (foreign::open(outer, self.input, options), split_part_error) {
                (Err(Error::Damaged(_)), Some(error)) => Err(error),
                (opened, _) => opened,
            };
        }
        if let Some(error) = split_part_error {
            return Err(error);
        }
        let beside = if self.is_stdin { Path::new("") } else { &self.label };
        let mut opener = BaseOpener::new(resources, keys);
        opener.inputs = inputs;
        let find_base = match tolerance {
            Tolerance::Salvage => opener.salvaging_finder(beside, &args.base, report.clone()),
            Tolerance::Strict | Tolerance::Tolerant => opener.finder(beside, &args.base),
        };
        let find_base = reads_bases.then_some(find_base);
        let options =
            UnpackOptions { depth, tolerance, resources, selector, find_base, make_spool, keys: keys.clone() };
        let is_encrypted = self.is_encrypted();
        let mut events = Unpacker::new(self.input, options)?;
        if is_encrypted {
            events.check_key()?;
        }
        Ok(OpenArchive { format: Format::Squash, is_encrypted, events: Box::new(events) })
    }
}
