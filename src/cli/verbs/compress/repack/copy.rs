//! Hands the entries of the old archive to the packer of the new one, in their order and under their stored paths.
//!
//! Content normally goes straight through. It is held back in two cases. A tar states a file's length before its
//! content, and only a pipe of `.sq` or of a stream cannot tell that in advance. And a hard link needs its target's
//! content again if the new format has no links, or if that target is excluded.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::content::StreamedContent;
use super::lookahead::{NamesPass, changed_meanwhile};
use super::losses::{Loss, Losses};
use super::source::{Item, RepackSource};
use super::spool::{ContentSpool, HeldFile};
use crate::archive::{Ending, Entry, EntryKind, FileShape, InputLayout, Packer};
use crate::cli::context::RunContext;
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::text::escape;
use crate::cli::verbs::compress::pack::PackedInputs;
use crate::cli::verbs::compress::settings::CompressSettings;
use crate::foreign::Format;
use crate::tree::{AllowedReaders, SECURITY_LABEL, Severity, Totals, make_encrypted_spool, make_spool, normal_path};

/// Each of the two spools keeps this much in memory, or a sixteenth of the limit if that is less.
const MAX_SPOOL_MEMORY: u64 = 32 << 20;

#[derive(Default)]
pub(super) struct CopyOutcome {
    pub(super) totals: Totals,
    audience: AllowedReaders,
    pub(super) losses: Losses,
    /// The new archive holds all that matters of the old one.
    pub(super) is_whole: bool,
}

impl CopyOutcome {
    pub(super) fn packed_inputs(&self) -> PackedInputs {
        PackedInputs { totals: self.totals, audience: self.audience, ..PackedInputs::default() }
    }
}

/// Messages call the new archive `name`. `announce` is called with each entry that is stored.
pub(super) fn copy_entries(
    source: &mut RepackSource,
    packer: &mut dyn Packer,
    layout: InputLayout,
    settings: &CompressSettings,
    name: &Path,
    context: &RunContext,
    announce: &dyn Fn(&Entry),
) -> Result<CopyOutcome, Problem> {
    let is_encrypted = source.reader.is_encrypted();
    let is_decrypted = is_encrypted && settings.encryption.recipients.is_none();
    let audience =
        if is_decrypted { AllowedReaders::OwnerOnly } else { AllowedReaders::of_stream(&source.reader.status) };
    let is_tar = matches!(settings.format, Format::Tar(_)) && layout == InputLayout::Tree;
    // The other formats state their lengths themselves. A zip does without that of a stream, which takes a pass to find.
    let needs_pass = match source.reader.format {
        Format::Squash => is_tar || settings.format == Format::Zip,
        Format::Stream(_) => is_tar,
        Format::Tar(_) | Format::Zip | Format::SevenZip => false,
    };
    let is_secret = is_encrypted || settings.encryption.recipients.is_some();
    let spool_memory = MAX_SPOOL_MEMORY.min(context.resources.memory / 16) as usize;
    let new_spool = || ContentSpool::new(spool_memory, if is_secret { make_encrypted_spool } else { make_spool });
    let mut copier = Copier {
        lookahead: if needs_pass { source.names_pass()? } else { None },
        link_targets: source.survey.as_mut().map(|survey| std::mem::take(&mut survey.link_targets)).unwrap_or_default(),
        kept: HashMap::new(),
        link_spool: new_spool(),
        file_spool: new_spool(),
        outcome: CopyOutcome { audience, is_whole: true, ..CopyOutcome::default() },
        source,
        packer,
        layout,
        is_tar,
        settings,
        name,
        context,
        announce,
    };
    while let Some(item) = copier.source.next()? {
        if let Item::Begin(entry, shape) = item {
            copier.copy(*entry, shape)?;
        }
    }
    let mut outcome = copier.outcome;
    if outcome.totals.entries == 0 && matches!(settings.format, Format::Stream(_)) {
        return Err(needs_one_file(settings.format));
    }
    outcome.is_whole &= !source.has_remarks && !source.reader.has_surrounding_bytes() && !outcome.losses.is_serious();
    Ok(outcome)
}

/// Where an entry's content is.
#[derive(Clone)]
enum Content {
    None,
    /// It comes next in the source, and its shape may be known.
    Streamed(Option<FileShape>),
    InLinkSpool(HeldFile),
    InFileSpool(HeldFile),
}

struct Copier<'a> {
    source: &'a mut RepackSource,
    packer: &'a mut dyn Packer,
    layout: InputLayout,
    is_tar: bool,
    settings: &'a CompressSettings,
    name: &'a Path,
    context: &'a RunContext,
    announce: &'a dyn Fn(&Entry),
    /// It stays one file ahead of the source.
    lookahead: Option<NamesPass>,
    link_targets: HashSet<Vec<u8>>,
    /// What a link to each of these normal paths is stored as, since it cannot stay as it is.
    kept: HashMap<Vec<u8>, (Entry, Content)>,
    link_spool: ContentSpool,
    file_spool: ContentSpool,
    outcome: CopyOutcome,
}

impl Copier<'_> {
    fn copy(&mut self, mut entry: Entry, stated_shape: Option<FileShape>) -> Result<(), Problem> {
        let mut content = match (&entry.kind, &mut self.lookahead) {
            (EntryKind::File, Some(pass)) => Content::Streamed(Some(pass.next_shape()?)),
            (EntryKind::File, None) => Content::Streamed(stated_shape),
            _ => Content::None,
        };
        let path = normal_path(&entry.path);
        let excludes = &self.settings.walk.excludes;
        let is_excluded = !path.is_empty()
            && (excludes.matches(&path, &path, entry.kind == EntryKind::Directory) || excludes.matches_above(&path));
        let holds_links = self.packer.features().hard_links;
        if let EntryKind::HardLink(target) = &entry.kind
            && let Some((original, kept_content)) = self.kept.get_mut(&normal_path(target))
        {
            entry = Entry { path: entry.path, ..original.clone() };
            content = kept_content.clone();
            if !is_excluded && holds_links {
                // This name takes the place of the excluded one.
                original.kind = EntryKind::HardLink(entry.path.clone());
                *kept_content = Content::None;
            } else if !is_excluded {
                self.outcome.losses.add(Loss::HardLink, &entry);
            }
        }
        if self.link_targets.contains(&path) && (is_excluded || !holds_links) {
            if let Content::Streamed(_) = content {
                content = Content::InLinkSpool(hold(self.source, &mut self.link_spool)?);
            }
            self.kept.insert(path, (entry.clone(), content.clone()));
        } else {
            self.kept.remove(&path);
        }
        if is_excluded { self.leave_out(&content) } else { self.store(entry, content) }
    }

    fn leave_out(&mut self, content: &Content) -> Result<(), Problem> {
        self.outcome.is_whole = false;
        if let Content::Streamed(_) = content {
            StreamedContent::new(self.source, None).finish()?;
        }
        Ok(())
    }

    fn store(&mut self, mut entry: Entry, mut content: Content) -> Result<(), Problem> {
        let format = self.settings.format;
        let report = &self.context.report;
        self.check_has_room_for(&entry)?;
        if let Some(why) = self.refusal(&entry) {
            report.problem(Severity::Skipped.at(&entry.path, format!("skipped: {why}")).into());
            return self.leave_out(&content);
        }
        if self.is_tar && matches!(content, Content::Streamed(None)) && !self.settings.args.dry_run {
            self.file_spool.clear();
            content = Content::InFileSpool(hold(self.source, &mut self.file_spool)?);
        }
        // Only a `.sq` can say that a file is incomplete. Elsewhere it would look whole.
        if format != Format::Squash && content.shape().is_some_and(|shape| shape.ending == Ending::Unreadable) {
            self.note_ending(&entry, Ending::Unreadable);
            return self.leave_out(&content);
        }
        self.outcome.audience = self.outcome.audience.and(AllowedReaders::of_entry(&entry));
        self.adjust_metadata(&mut entry);
        self.outcome.losses.examine(&mut entry, format, self.packer.features());
        self.add(&entry, &content)?;
        self.outcome.totals.count(&entry.kind);
        (self.announce)(&entry);
        if !self.settings.args.dry_run {
            report.detail(|| escape(&entry.path));
        }
        Ok(())
    }

    /// Fails if the new archive has been started as one of a single file, and `entry` cannot be that file.
    fn check_has_room_for(&self, entry: &Entry) -> Result<(), Problem> {
        if self.outcome.totals.entries == 0 && entry.kind == EntryKind::File {
            return Ok(());
        }
        match (self.settings.format, self.layout) {
            (format @ Format::Stream(_), _) => Err(needs_one_file(format)),
            (_, InputLayout::Stream | InputLayout::SingleFile) => {
                Err(Problem::failed(&self.source.reader.label, "more entries follow an archive of a single file")
                    .hint("archives that were joined can be repacked from a file"))
            }
            _ => Ok(()),
        }
    }

    fn refusal(&self, entry: &Entry) -> Option<&'static str> {
        if matches!(entry.kind, EntryKind::HardLink(_)) && !self.packer.features().hard_links {
            return Some("it is a hard link to a file that the archive does not hold before it");
        }
        // Other formats end a name at a NUL, and take one that ends in a slash for a directory's.
        let has_nul = entry.path.contains(&0) || entry.kind.link_target().is_some_and(|target| target.contains(&0));
        let is_misread = has_nul || entry.kind != EntryKind::Directory && entry.path.ends_with(b"/");
        if is_misread && (self.is_tar || self.settings.format == Format::Zip) {
            return Some("this format cannot hold its name");
        }
        self.packer.refuses(entry)
    }

    fn adjust_metadata(&self, entry: &mut Entry) {
        let meta = &mut entry.meta;
        if self.settings.args.reproducible {
            meta.owner = None;
            meta.changed = None;
            meta.xattrs.retain(|xattr| xattr.name != SECURITY_LABEL);
        }
        if let Some(latest) = self.settings.latest_time {
            meta.modified = meta.modified.map(|time| time.min(latest));
        }
        // A stream's mode and time are those of its archive's file, as when it is extracted.
        if self.source.reader.is_in_stream && self.layout != InputLayout::Stream && meta.mode.is_none() {
            let status = &self.source.reader.status;
            let is_dated = status.is_file() && !self.settings.args.reproducible;
            meta.mode = Some(if AllowedReaders::of_stream(status) == AllowedReaders::Everyone { 0o644 } else { 0o600 });
            meta.modified = meta.modified.or(is_dated.then_some(status.modified));
        }
        // Other formats need a name for the top directory, and a mode that lets a directory be entered.
        if entry.kind == EntryKind::Directory && self.settings.format != Format::Squash {
            meta.mode.get_or_insert(0o755);
            if entry.path.is_empty() {
                entry.path.push(b'.');
            }
        }
    }

    fn add(&mut self, entry: &Entry, content: &Content) -> Result<(), Problem> {
        let explain = |error| Problem::archive(self.name, error);
        if content.shape().is_some_and(FileShape::has_too_many_ranges) {
            let message = format!("{} has more than {} holes", escape(&entry.path), FileShape::MAX_RANGES);
            return Err(Problem::failed(&self.source.reader.label, message).hint("a .sq holds any number"));
        }
        let (stored_ending, len, ending, has_holes) = match content {
            Content::None => return self.packer.add(entry, None).map(drop).map_err(explain),
            Content::Streamed(shape) => {
                let mut streamed = StreamedContent::new(self.source, shape.as_ref());
                let stored_ending = self.packer.add(entry, Some(&mut streamed)).map_err(explain)?;
                let has_holes = streamed.has_holes || shape.as_ref().is_some_and(FileShape::has_holes);
                let (len, ending) = streamed.finish()?;
                (stored_ending, len, ending, has_holes)
            }
            Content::InLinkSpool(file) | Content::InFileSpool(file) => {
                let spool =
                    if matches!(content, Content::InLinkSpool(_)) { &self.link_spool } else { &self.file_spool };
                let mut held = spool.content_of(file);
                let stored_ending = self.packer.add(entry, Some(&mut held)).map_err(explain)?;
                if let Some(error) = held.error {
                    return Err(Problem::io(&self.source.reader.label, "spool", error));
                }
                (stored_ending, file.shape.len, file.shape.ending, file.shape.has_holes())
            }
        };
        if stored_ending != ending && !self.settings.args.dry_run {
            return Err(changed_meanwhile(&self.source.reader));
        }
        if ending == Ending::Unreadable && self.settings.format != Format::Squash {
            return Err(Problem::failed(self.name, "not written: the file was incomplete when it was archived"));
        }
        self.note_ending(entry, ending);
        if has_holes && !self.is_tar && self.settings.format != Format::Squash {
            self.outcome.losses.add(Loss::Holes, entry);
        }
        self.outcome.totals.count_bytes(len);
        Ok(())
    }

    fn note_ending(&self, entry: &Entry, ending: Ending) {
        let notice = match ending {
            Ending::Unreadable if self.settings.format == Format::Squash => {
                Some(Severity::Note.at(&entry.path, "it could not be read to its end when it was archived"))
            }
            _ => ending_notice(&entry.path, ending),
        };
        if let Some(notice) = notice {
            self.context.report.problem(notice.into());
        }
    }
}

impl Content {
    fn shape(&self) -> Option<&FileShape> {
        match self {
            Self::None => None,
            Self::Streamed(shape) => shape.as_ref(),
            Self::InLinkSpool(file) | Self::InFileSpool(file) => Some(&file.shape),
        }
    }
}

/// Moves the content that comes next in `source` to `spool`.
fn hold(source: &mut RepackSource, spool: &mut ContentSpool) -> Result<HeldFile, Problem> {
    let mut content = StreamedContent::new(source, None);
    match spool.hold(&mut content) {
        Ok(mut file) => {
            (_, file.shape.ending) = content.finish()?;
            Ok(file)
        }
        Err(error) => Err(Problem::io(&source.reader.label, "spool", error)),
    }
}

fn needs_one_file(format: Format) -> Problem {
    Problem::usage(format!("a .{format} holds one regular file"))
        .hint(format!("a .tar.{format} holds directories, links and several files"))
}
