//! Opens an archive of any format, known by its content.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use serde_json::json;

use super::Context;
use super::args::ReadArgs;
use super::bases::BaseUse;
use super::problem::{Problem, STDIN};
use super::report::{Report, totals_json};
use super::text::{fields, named};
use crate::archive::{Depth, Error, Event, EventSource, Resources, Selector, Tolerance, UnpackOptions, Unpacker};
use crate::container::{ArchiveFlags, ArchiveHeader, HEADER_LEN, Input, Storage, no_spool};
use crate::foreign::{self, CodePage, Format, Layers, ReadOptions};
use crate::tree::{FileSet, Owners, Severity, Status, Totals, bytes_of, make_spool, open_input, umask};

pub(super) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call an input.
pub(super) fn label_of(path: &Path) -> &Path {
    if is_dash(path) { Path::new(STDIN) } else { path }
}

/// The status of a file, or of standard input for `-`.
pub(super) fn status_of(path: &Path) -> io::Result<Status> {
    if is_dash(path) { Status::of(io::stdin()) } else { Status::of_target(path) }
}

/// Opens a file, or standard input for `-`. Also returns what messages call it.
pub(super) fn open_file(path: &Path) -> Result<(File, &Path), Problem> {
    let file = if is_dash(path) { io::stdin().as_fd().try_clone_to_owned().map(File::from) } else { File::open(path) };
    Ok((file.map_err(|error| Problem::io(label_of(path), "open", error))?, label_of(path)))
}

/// The archives that a verb was given, or standard input. Sets the bar's total from their sizes.
pub(super) fn archives_or_stdin(archives: &[PathBuf], context: &Context) -> Result<Vec<PathBuf>, Problem> {
    let archives = if archives.is_empty() { vec![PathBuf::from("-")] } else { archives.to_vec() };
    if archives.iter().any(|path| is_dash(path)) && io::stdin().is_terminal() && !context.force {
        return Err(
            Problem::usage("nothing is named, and standard input is a terminal").hint("name a file, or pipe one in")
        );
    }
    let (meter, paths) = (context.report.meter.clone(), archives.clone());
    context.report.show_progress(move || {
        meter
            .total
            .store(paths.iter().flat_map(|path| status_of(path)).map(|status| status.len).sum(), Ordering::Relaxed);
    });
    Ok(archives)
}

/// An archive that is open, but not yet being read.
pub(super) struct Source {
    pub(super) label: PathBuf,
    pub(super) input: Input,
    pub(super) status: Status,
    is_stdin: bool,
    /// Those of a squash archive whose header is intact.
    flags: Option<ArchiveFlags>,
}

pub(super) struct Reading<'a> {
    pub(super) depth: Depth,
    pub(super) tolerance: Tolerance,
    pub(super) layers: Layers,
    pub(super) selector: Option<Selector>,
    pub(super) resources: Resources,
    pub(super) args: &'a ReadArgs,
    /// Gets the files of the bases that are found.
    pub(super) inputs: FileSet,
    /// How the users and groups in a tar's ACLs are matched.
    pub(super) owners: Owners,
}

impl<'a> Reading<'a> {
    /// Strict, and for every entry. With `raw`, a compressed tar is one stream.
    pub(super) fn new(depth: Depth, raw: bool, resources: Resources, args: &'a ReadArgs) -> Self {
        let layers = if raw { Layers::Outer } else { Layers::All };
        Self {
            depth,
            tolerance: Tolerance::Strict,
            layers,
            selector: None,
            resources,
            args,
            inputs: FileSet::default(),
            owners: Owners::ByName,
        }
    }
}

impl Source {
    pub(super) fn open(path: &Path) -> Result<Self, Problem> {
        let (file, label) = open_file(path)?;
        let status = Status::of_input(&file).map_err(|error| Problem::io(label, "read", error))?;
        Ok(Self { is_stdin: is_dash(path), ..Self::new(open_input(file, &status), label, status)? })
    }

    pub(super) fn new(mut input: Input, label: &Path, status: Status) -> Result<Self, Problem> {
        let head = input.peek(HEADER_LEN).map_err(|error| Problem::io(label, "read", error))?;
        let flags = ArchiveHeader::parse(&head, 0).ok().map(|header| header.flags);
        Ok(Self { label: label.to_owned(), input, status, is_stdin: false, flags })
    }

    /// Copies a pipe to a temporary file, so that it can be searched.
    pub(super) fn make_seekable(self) -> Result<(Self, Arc<dyn Storage>), Problem> {
        let storage = self.input.into_storage(make_spool).map_err(|error| Problem::io(&self.label, "spool", error))?;
        Ok((Self { input: Input::Seekable(storage.clone()), ..self }, storage))
    }

    /// A look at the entries beforehand, if it is a squash archive that can be read twice.
    pub(super) fn preview(&self, resources: Resources) -> Option<Unpacker> {
        let storage = self.flags.and(self.input.storage())?.clone();
        Unpacker::new(Input::Seekable(storage), UnpackOptions::new(Depth::Names, resources, no_spool)).ok()
    }

    /// What a stream without a name is called: as its archive, less the extension.
    pub(super) fn stream_name(&self, layers: Layers) -> Vec<u8> {
        let name = bytes_of(self.label.file_name().unwrap_or_default().as_ref());
        match Format::by_extension(name).filter(|(_, stem)| !matches!(*stem, b"" | b"." | b"..")) {
            _ if self.is_stdin => b"stdin".to_vec(),
            Some((Format::Tar(Some(_)), stem))
                if layers == Layers::Outer || name[stem.len()..].starts_with(b".tar") =>
            {
                [stem, b".tar"].concat()
            }
            Some((_, stem)) => stem.to_vec(),
            None => [name, b".out"].concat(),
        }
    }

    pub(super) fn read(mut self, reading: Reading, report: &Report) -> Result<Archive, Problem> {
        let Reading { depth, tolerance, layers, selector, resources, args, inputs, owners } = reading;
        let (stream_name, flags, storage) = (self.stream_name(layers), self.flags, self.input.storage().cloned());
        let is_split_part = flags.is_none() && foreign::is_split_zip_name(bytes_of(&self.label));
        let detect = if args.ignore_zeros { foreign::detect_past_zeros } else { foreign::detect };
        let open = || match detect(&mut self.input)? {
            Some(outer) => {
                let options = ReadOptions {
                    depth,
                    tolerance,
                    layers,
                    is_named_tar: matches!(Format::by_extension(bytes_of(&self.label)), Some((Format::Tar(_), _))),
                    resources,
                    selector,
                    code_page: args.name_encoding.map(|encoding| encoding.0.map_or(CodePage::Cp437, CodePage::Other)),
                    ignores_zeros: args.ignore_zeros,
                    prefers_ids: owners == Owners::ByNumber,
                    umask: umask(),
                    make_spool,
                };
                match foreign::open(outer, self.input, options) {
                    Err(Error::Damaged(_)) if is_split_part => Err(foreign::split_zip()),
                    opened => opened,
                }
            }
            None if is_split_part => Err(foreign::split_zip()),
            None => {
                let beside = if self.is_stdin { Path::new("") } else { &self.label };
                let usage = BaseUse { inputs, sync: false };
                let find_base = match tolerance {
                    Tolerance::Salvage => usage.salvaging_finder(beside, &args.base, resources.memory, report.clone()),
                    Tolerance::Strict | Tolerance::Tolerant => usage.finder(beside, &args.base),
                };
                let options = UnpackOptions { depth, tolerance, resources, selector, find_base, make_spool };
                Ok((Format::Squash, Box::new(Unpacker::new(self.input, options)?) as Box<dyn EventSource>))
            }
        };
        let (format, events) = open().map_err(|error| Problem::archive(&self.label, error))?;
        Ok(Archive {
            flags: flags.unwrap_or(if matches!(format, Format::Stream(_)) {
                ArchiveFlags::SINGLE
            } else {
                ArchiveFlags::empty()
            }),
            label: self.label,
            format,
            status: self.status,
            stream_name,
            storage,
            is_in_stream: false,
            totals: Totals::default(),
            is_damaged: false,
            damaged_base: None,
            bases: Vec::new(),
            events,
            position: 0,
            report: report.clone(),
        })
    }
}

/// An archive that is being read. It counts what passes, and reports what concerns no one entry.
pub(super) struct Archive {
    pub(super) label: PathBuf,
    pub(super) format: Format,
    pub(super) flags: ArchiveFlags,
    pub(super) status: Status,
    stream_name: Vec<u8>,
    pub(super) storage: Option<Arc<dyn Storage>>,
    /// The last entry had no name, and was given `stream_name`.
    pub(super) is_in_stream: bool,
    pub(super) totals: Totals,
    /// A tolerant reader has gone past damage in the archive itself.
    pub(super) is_damaged: bool,
    pub(super) damaged_base: Option<String>,
    pub(super) bases: Vec<Vec<u8>>,
    events: Box<dyn EventSource>,
    position: u64,
    report: Report,
}

impl Archive {
    pub(super) fn next(&mut self) -> Result<Option<Event>, Problem> {
        let mut event = self.events.next_event().map_err(|error| self.explain(error))?;
        let position = self.events.position().max(self.position);
        self.report.meter.advance(position - std::mem::replace(&mut self.position, position));
        let tell = |severity: Severity, message: String| {
            self.report.problem(severity.at(bytes_of(&self.label), message).into())
        };
        match &mut event {
            Some(Event::Begin(entry)) => {
                self.totals.count(&entry.kind);
                self.is_in_stream = entry.is_nameless();
                if self.is_in_stream {
                    entry.path.clone_from(&self.stream_name);
                }
            }
            Some(Event::Data(piece)) => self.totals.count_bytes(piece.len() as u64),
            Some(Event::Hole(len) | Event::Unread(len, _)) => self.totals.count_bytes(*len),
            Some(Event::Bases(bases)) => self.bases = bases.iter().map(|base| base.file_name.clone()).collect(),
            Some(Event::Damage(damage)) => {
                tell(Severity::Damaged, damage.to_string());
                match &damage.base {
                    Some(base) => self.damaged_base = Some(base.clone()),
                    None => self.is_damaged = true,
                }
            }
            Some(Event::NamesLost) => {
                tell(Severity::Damaged, "files may be missing whose names were lost too".to_owned())
            }
            Some(Event::Skipped(what)) => tell(Severity::Skipped, what.clone()),
            Some(Event::Note(what)) => tell(Severity::Note, what.clone()),
            Some(Event::Method(_) | Event::End(_)) | None => {}
        }
        Ok(event)
    }

    fn explain(&self, error: Error) -> Problem {
        let is_mendable = matches!(error, Error::Damaged(_)) && matches!(self.format, Format::Squash | Format::Zip);
        let problem = Problem::archive(&self.label, error);
        if is_mendable { problem.hint("'squash t' says what is affected, and what can be done") } else { problem }
    }

    pub(super) fn len(&self) -> u64 {
        self.storage.as_ref().and_then(|storage| storage.size().ok()).unwrap_or(self.position)
    }

    /// Adds the archive to the JSON report, and its counts to `sums`.
    pub(super) fn tally(&self, sums: &mut Sums) {
        sums.totals.add(self.totals);
        sums.archive_bytes += self.len();
        self.report.add_archive(|| {
            let bases: Vec<_> = self.bases.iter().map(|base| named("path", base, json!(null))).collect();
            let mut archive =
                named("path", bytes_of(&self.label), json!({ "format": self.format.extension(), "bases": bases }));
            archive.extend(fields(totals_json(self.totals, self.len())));
            archive
        });
    }
}

/// The counts of a whole run.
#[derive(Default)]
pub(super) struct Sums {
    pub(super) totals: Totals,
    pub(super) archive_bytes: u64,
}
