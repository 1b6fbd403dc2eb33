//! Tries the places where a base may be, in order, and explains a failure by the likeliest cause.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::remains::{Holding, RemainsIndex, list_remains};
use super::{Mend, key_of, list_archives, open_base, open_mended, repaired_name};
use crate::archive::{Base, BaseContent, BaseName, Error, Identity, Resources};
use crate::container::{ArchiveFlags, ArchiveHeader, Keys};
use crate::tree::{bytes_of, directory_of, escape, path_of};

/// The search for remains starts again if a running `prune` replaces one, but only so often.
const MAX_SEARCHES: usize = 10;

type Register = Box<dyn Fn(&Arc<File>, &Path) -> Result<(), Error> + Send>;

/// The places to search, in the order in which they are tried.
pub(crate) struct BaseFinder {
    /// The files that `--base` names.
    given_files: Vec<PathBuf>,
    /// The directories that `--base` names.
    given_directories: SearchDirectories,
    /// The directories of those files, and then the archive's own.
    nearby: SearchDirectories,
    keys: Keys,
    resources: Resources,
    /// Is shown each file that is about to be used, and may refuse it.
    pub(crate) register: Register,
    /// With this, a damaged base is read as its parity mends it.
    pub(crate) mend: Option<Mend>,
    /// The identities of the intact files that were not the wanted base, so that each is opened only once for that.
    others: HashMap<PathBuf, Identity>,
    remains: RemainsIndex,
}

struct SearchDirectories {
    paths: Vec<PathBuf>,
    /// The archives in these directories. They are indexed only when a search by name has failed.
    archives: Option<HashMap<Identity, PathBuf>>,
}

impl SearchDirectories {
    fn files_named(&self, name: &Path) -> Vec<PathBuf> {
        let paths = self.paths.iter().map(|directory| directory.join(name).components().collect::<PathBuf>());
        paths.filter(|path| path.exists()).collect()
    }

    fn file_with(&mut self, identity: Identity, keys: &Keys) -> Option<PathBuf> {
        self.archives.get_or_insert_with(|| index_by_identity(&self.paths, keys)).get(&identity).cloned()
    }
}

impl BaseFinder {
    /// Looks in `given`, and beside `archive`.
    pub(crate) fn new(archive: &Path, given: &[PathBuf], keys: &Keys, resources: Resources) -> Self {
        let (directories, given_files): (Vec<_>, Vec<_>) = given.iter().cloned().partition(|place| place.is_dir());
        let beside_files = given_files.iter().map(|file| file.with_file_name("."));
        let mut nearby: Vec<_> = beside_files.chain([directory_of(archive).to_owned()]).collect();
        let mut seen: HashSet<_> = directories.iter().map(|directory| key_of(directory)).collect();
        nearby.retain(|directory| seen.insert(key_of(directory)));
        Self {
            given_files,
            given_directories: SearchDirectories { paths: directories, archives: None },
            nearby: SearchDirectories { paths: nearby, archives: None },
            keys: keys.clone(),
            resources,
            register: Box::new(|_, _| Ok(())),
            mend: None,
            others: HashMap::new(),
            remains: RemainsIndex::default(),
        }
    }

    pub(crate) fn find(&mut self, wanted: &BaseName) -> Result<Arc<BaseContent>, Error> {
        let mut rejections = Vec::new();
        if let Some(base) = self.find_whole(wanted, &mut rejections) {
            return Ok(Arc::new(BaseContent::whole(base)));
        }
        if let Some(content) = self.find_in_remains(wanted.identity)? {
            return Ok(content);
        }
        // The file with the base's name is the one to explain, if there is any.
        let name = path_of(&wanted.file_name).file_name();
        let rejection = rejections.into_iter().min_by_key(|(path, _)| path.file_name() != name);
        Err(match (rejection, &self.remains.first_fault) {
            (Some((path, error)), _) if path.file_name() == name => error,
            (_, Some(Error::Damaged(damage))) => damage.clone().into(),
            (_, Some(Error::Key(error))) => Error::Key(error.clone()),
            (_, Some(fault)) => {
                Error::Base(format!("its base {} is missing, or in {fault}", escape(&wanted.file_name)))
            }
            (Some((_, error)), None) => error,
            (None, None) => Error::Base(format!("its base {} is missing", escape(&wanted.file_name))),
        })
    }

    /// A damaged copy has the same identity as a whole one, so the order of the search matters: what the user named
    /// comes first. The reasons for refusing files are added to `rejections`.
    fn find_whole(&mut self, wanted: &BaseName, rejections: &mut Vec<(PathBuf, Error)>) -> Option<Arc<Base>> {
        // The name comes from an archive, so only its last component is trusted.
        let name = Path::new(path_of(&wanted.file_name).file_name().unwrap_or_default());
        let mut given = self.given_files.clone();
        given.extend(self.given_directories.files_named(&repaired_name(name)));
        given.extend(self.given_directories.files_named(name));
        if let Some(base) = self.accept_first(given, wanted, rejections) {
            return Some(base);
        }
        let renamed = self.given_directories.file_with(wanted.identity, &self.keys);
        let candidates = renamed.into_iter().chain(self.nearby.files_named(name)).collect();
        if let Some(base) = self.accept_first(candidates, wanted, rejections) {
            return Some(base);
        }
        let renamed = self.nearby.file_with(wanted.identity, &self.keys);
        self.accept_first(Vec::from_iter(renamed), wanted, rejections)
    }

    /// All that the remains hold of a base. After an interrupted `prune`, several files may hold parts of it.
    fn find_in_remains(&mut self, identity: Identity) -> Result<Option<Arc<BaseContent>>, Error> {
        for _ in 0..MAX_SEARCHES {
            if self.remains.holdings(identity).is_empty() && !self.index_remains() {
                continue;
            }
            let holdings = self.remains.holdings(identity).to_vec();
            let register = |holding: &'_ Holding| (self.register)(&holding.file, &holding.path).err();
            match holdings.iter().find_map(|holding| Some((holding, register(holding)?))) {
                None => return Ok(BaseContent::union(&Vec::from_iter(holdings.into_iter().map(|held| held.content)))),
                Some((holding, error)) if holding.path.exists() => return Err(error),
                Some((holding, _)) => {
                    self.remains.remove(&holding.file);
                    self.index_remains();
                }
            }
        }
        Ok(None)
    }

    /// Opens the remains that are new. Returns `false` if one has vanished meanwhile.
    fn index_remains(&mut self) -> bool {
        let directories = self.given_directories.paths.iter().chain(&self.nearby.paths);
        let mut paths: Vec<_> = self.given_files.iter().filter(|path| is_remains(path)).cloned().collect();
        paths.extend(directories.flat_map(|directory| list_remains(directory)));
        self.remains.add(paths, |path| {
            let (archive, file) = open_mended(path, &self.keys, self.mend.as_ref())?;
            Ok((BaseContent::all_in(&archive, self.resources)?, file))
        })
    }

    /// The first of `paths` that is the wanted base. The reasons for refusing the others are added to
    /// `rejections`.
    fn accept_first(
        &mut self,
        paths: Vec<PathBuf>,
        wanted: &BaseName,
        rejections: &mut Vec<(PathBuf, Error)>,
    ) -> Option<Arc<Base>> {
        for path in paths {
            match self.accept(&path, wanted) {
                Ok(base) => return Some(base),
                Err(error) => rejections.push((path, error)),
            }
        }
        None
    }

    /// Opens `path`, and fails unless it is the wanted base.
    fn accept(&mut self, path: &Path, wanted: &BaseName) -> Result<Arc<Base>, Error> {
        let is_another = || {
            let found = escape(bytes_of(path.strip_prefix(".").unwrap_or(path)));
            Error::Base(format!("its base {} is missing: {found} is another archive", escape(&wanted.file_name)))
        };
        if self.others.get(path).is_some_and(|&identity| identity != wanted.identity) {
            return Err(is_another());
        }
        let mut opened = open_base(path, &self.keys);
        // Applying parity reads the whole file, so skip it for an intact archive of another identity.
        let is_other = |base: &Base| base.name.identity != wanted.identity && base.check_structure().is_ok();
        if self.mend.is_some() && !opened.as_ref().is_ok_and(|(base, _)| is_other(base)) {
            opened = open_mended(path, &self.keys, self.mend.as_ref());
        }
        let (base, file) = opened?;
        if base.name.identity != wanted.identity {
            // Lost frames change the identity too, so rule out damage before calling it another archive.
            base.check_structure()?;
            self.others.insert(path.to_owned(), base.name.identity);
            return Err(is_another());
        }
        (self.register)(&file, path).map(|()| base)
    }
}

/// Whether the header of the file at `path` says that it is remains, whatever it is called.
fn is_remains(path: &Path) -> bool {
    let header = path.is_file().then(|| ArchiveHeader::read(&File::open(path).ok()?, 0).ok()).flatten();
    header.is_some_and(|header| header.flags.contains(ArchiveFlags::REMAINS))
}

/// Opens each `.sq` file directly inside `directories`. What cannot be read as an archive is left out.
fn index_by_identity(directories: &[PathBuf], keys: &Keys) -> HashMap<Identity, PathBuf> {
    let mut archives = HashMap::new();
    for path in directories.iter().flat_map(|directory| list_archives(directory).unwrap_or_default()) {
        if let Ok((base, _)) = open_base(&path, keys) {
            archives.insert(base.name.identity, path);
        }
    }
    archives
}
