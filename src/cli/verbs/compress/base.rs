//! Opens what `--base` names: an archive, a catalog, or the newest fitting archive of a directory.

use std::path::{Path, PathBuf};

use super::job::{ArchiveJob, JobInput};
use super::origin::{SourceMatcher, archives_in, origin_of};
use super::settings::CompressSettings;
use crate::archive::{Base, BaseChain, ChainOptions, ChainReach, Error, Origin};
use crate::cli::args::CompressArgs;
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::input::bases::BaseOpener;
use crate::cli::input::catalog::{is_catalog, read_catalog};
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::cli::text::escape;
use crate::codec::Release;
use crate::container::encryption::Recipients;
use crate::container::{ArchiveKey, KeyError};
use crate::tree::{Destination, FileId, FileStatus, Severity, bytes_of};

/// What kind of thing `--base` names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BaseKind {
    Archive,
    Directory,
    Catalog,
    /// The catalog that this run is to write, and that does not exist yet.
    FirstCatalog,
}

impl BaseKind {
    pub(super) fn of(args: &CompressArgs) -> Option<Self> {
        let path = args.base.as_deref()?;
        let is_missing = FileStatus::of_path(path).is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
        Some(if path.is_dir() {
            Self::Directory
        } else if is_catalog(path) {
            Self::Catalog
        } else if is_missing && args.catalog.as_deref() == Some(path) {
            Self::FirstCatalog
        } else {
            Self::Archive
        })
    }
}

/// What an increment is made against.
#[derive(Default)]
pub(super) struct ChosenBase {
    /// The archive or the catalog. It is `None` for the first archive of a chain.
    pub(super) path: Option<PathBuf>,
    pub(super) chain: BaseChain,
    pub(super) origin: Option<Origin>,
    /// The files besides the bases that belong to the backups, and that the walk leaves out.
    pub(super) other_files: Vec<FileId>,
}

/// The opener for the bases of one archive.
pub(super) fn base_opener(settings: &CompressSettings, context: &RunContext) -> BaseOpener {
    let args = &settings.args;
    let mut opener = BaseOpener::new(context.resources, &settings.encryption.keys);
    if args.dry_run {
        return opener;
    }
    opener.sync = args.sync || args.rm || args.catalog.is_some();
    opener.locking()
}

/// Finds the base for `job`, if `--base` was given. `opener` holds the locks on its files from then on.
pub(super) fn choose_base(
    job: &ArchiveJob,
    settings: &CompressSettings,
    opener: &BaseOpener,
    context: &RunContext,
) -> Result<Option<ChosenBase>, Problem> {
    let (Some(path), Some(kind)) = (&settings.args.base, settings.base_kind) else { return Ok(None) };
    let name = bytes_of(destination_label(&job.destination));
    let chooser = BaseChooser { job, settings, opener, context, name };
    let mut chosen = match kind {
        BaseKind::Archive => chooser.archive(path)?,
        BaseKind::Directory => chooser.newest_in(path)?,
        BaseKind::Catalog => chooser.catalog(path)?,
        BaseKind::FirstCatalog => {
            chooser.note(format!("starts a chain, since there is no catalog {} yet", escape(bytes_of(path))));
            ChosenBase::default()
        }
    };
    for fault in std::mem::take(&mut chosen.chain.faults) {
        report_fault(name, &fault.message, fault.is_loss, &context.report);
    }
    Ok(Some(chosen))
}

/// The new archive is whole in any case. Exit 3 says that earlier ones are not.
fn report_fault(name: &[u8], fault: &str, is_loss: bool, report: &Report) {
    let notice = match is_loss {
        true => Severity::Skipped.at(name, format!("{fault}; what the files need of it is stored again")),
        false => Severity::Note.at(name, format!("{fault}; the files need nothing from there")),
    };
    report.problem(notice.hint("'squash t' says which of the earlier archives are affected").into());
}

struct BaseChooser<'a> {
    job: &'a ArchiveJob,
    settings: &'a CompressSettings,
    opener: &'a BaseOpener,
    context: &'a RunContext,
    /// What messages call the new archive.
    name: &'a [u8],
}

impl BaseChooser<'_> {
    fn archive(&self, path: &Path) -> Result<ChosenBase, Problem> {
        let options = self.chain_options(ChainReach::WholeChain);
        let base =
            self.opener.open(path).map_err(|error| Problem::archive(destination_label(&self.job.destination), error));
        let chain = BaseChain::of_archive(base?, self.opener.clone().finder(path, &[]), options);
        match chain {
            Ok(chain) => Ok(ChosenBase { path: Some(path.to_owned()), chain, ..ChosenBase::default() }),
            Err(error @ Error::Damaged(_)) if options.checks_blocks => {
                report_fault(self.name, &error.to_string(), true, &self.context.report);
                Ok(ChosenBase::default())
            }
            Err(error) => Err(Problem::archive(path, error)),
        }
    }

    fn catalog(&self, path: &Path) -> Result<ChosenBase, Problem> {
        let catalog = read_catalog(path, self.context.resources.memory)?;
        let other_files = Vec::from_iter(FileStatus::of_target(path).map(|status| status.id));
        // The new keys alone could not restore an increment on that archive.
        if let Some(recipients) = self.recipients()
            && catalog.is_for_others_than(recipients).map_err(|error| Problem::archive(path, error))?
        {
            self.note("starts a chain, since the catalog's archive is encrypted for other keys".to_owned());
            return Ok(ChosenBase { other_files, ..ChosenBase::default() });
        }
        let chain = BaseChain::of_catalog(catalog, self.chain_options(ChainReach::UsedContent))
            .map_err(|error| Problem::archive(path, error))?;
        self.check_output_is_no_base(&chain)?;
        Ok(ChosenBase { path: Some(path.to_owned()), chain, origin: None, other_files })
    }

    /// A catalog's archives are not opened, so they have to be recognised in other ways.
    fn check_output_is_no_base(&self, chain: &BaseChain) -> Result<(), Problem> {
        let Destination::Path(output) = &self.job.destination else { return Ok(()) };
        let file_name = bytes_of(output.file_name().unwrap_or_default().as_ref());
        let has_name_of_base = chain.names().any(|name| name.file_name == file_name);
        let is_base = match self.opener.peek(output) {
            Ok(old) if old.damage().is_none() => chain.names().any(|name| name.identity == old.name.identity),
            _ => has_name_of_base && output.is_file(),
        };
        if is_base {
            return Err(
                Problem::failed(output, "is also an input").hint("an increment cannot replace one of its bases")
            );
        }
        if has_name_of_base {
            self.note("one of its bases had this name too; do not let it replace that one".to_owned());
        }
        Ok(())
    }

    /// Takes the newest archive that was made from the same paths for the same keys, and whose entries can be read.
    fn newest_in(&self, directory: &Path) -> Result<ChosenBase, Problem> {
        let args = &self.settings.args;
        let origin = origin_of(self.job, args).map_err(|error| Problem::io(Path::new("."), "resolve", error))?;
        let matcher = SourceMatcher { job: self.job, settings: self.settings, context: self.context, origin };
        let archives = archives_in(directory, self.job).map_err(|error| Problem::io(directory, "list", error))?;
        // Without an origin, a repacked archive is judged by its names, so backups of its paths can build on it.
        let is_repacked = matches!(self.job.input, JobInput::Archive { .. });
        let is_recorded = !is_repacked && !args.reproducible && self.oldest_reader() > Release::V1_0;
        let mut chosen = ChosenBase {
            origin: is_recorded.then_some(origin),
            other_files: matcher.backups_inside_tree(directory, &archives, self.opener),
            ..ChosenBase::default()
        };
        let mut first_locked = None;
        for path in archives {
            match self.chain_if_fitting(&path, directory, &matcher) {
                Ok(None) => {}
                Ok(Some(chain)) => {
                    self.note(format!("an increment on {}", escape(bytes_of(&path))));
                    return Ok(ChosenBase { path: Some(path), chain, ..chosen });
                }
                Err(Error::Key(_)) if self.recipients().is_none() => {}
                Err(Error::Key(error)) => drop(first_locked.get_or_insert((path, error))),
                // It has been pruned since the directory was listed.
                Err(_) if FileStatus::of_path(&path).is_err() => {}
                Err(error @ (Error::Damaged(_) | Error::Base(_))) => {
                    let notice = Severity::Skipped.at(self.name, format!("{error}; it is not used as the base"));
                    self.context.report.problem(notice.into());
                    chosen.other_files.extend(FileStatus::of_target(&path).map(|status| status.id));
                }
                Err(error) => return Err(Problem::archive(&path, error)),
            }
        }
        // Starting a chain every night for lack of a key would go unnoticed until the disk is full.
        if let Some((path, error)) = first_locked {
            let hint = "give its key to build on it, or use a catalog, which needs none; new keys need a new directory";
            return Err(Problem::archive(&path, Error::Key(KeyError { base: None, ..error })).hint(hint));
        }
        let directory = escape(bytes_of(directory));
        let for_keys = if self.recipients().is_some() { " for the same keys" } else { "" };
        let is_alike = if is_repacked { "is named like it" } else { "was made from the same paths" };
        self.note(format!("starts a chain, since no archive in {directory} {is_alike}{for_keys}"));
        Ok(chosen)
    }

    fn chain_if_fitting(
        &self,
        path: &Path,
        directory: &Path,
        matcher: &SourceMatcher,
    ) -> Result<Option<BaseChain>, Error> {
        let fits = |base: &Base| {
            base.check_structure()?;
            Ok(base.key.as_ref().map(ArchiveKey::recipients) == self.recipients() && matcher.fits(base)?)
        };
        let Some(base) = self.opener.open_if(path, fits)? else { return Ok(None) };
        let find = self.opener.clone().finder(path, &[directory.to_owned()]);
        BaseChain::of_archive(base, find, self.chain_options(ChainReach::UsedContent)).map(Some)
    }

    fn chain_options(&self, reach: ChainReach) -> ChainOptions {
        let args = &self.settings.args;
        ChainOptions {
            reach,
            checks_blocks: (args.rehash || args.verify || args.rm) && !args.dry_run,
            oldest_reader: self.oldest_reader(),
            is_encrypted: self.recipients().is_some(),
            ..ChainOptions::new(self.context.resources)
        }
    }

    fn recipients(&self) -> Option<&Recipients> {
        self.settings.encryption.recipients.as_ref()
    }

    fn oldest_reader(&self) -> Release {
        self.settings.args.compatible.unwrap_or(Release::CURRENT)
    }

    fn note(&self, message: String) {
        self.context.report.problem(Severity::Note.at(self.name, message).into());
    }
}
