//! The user's data in memory: all of it, or evenly spaced slices.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::problem::Problem;
use super::report::Report;
use super::source::{is_dash, open_file};
use crate::container::{Storage, read_fully};
use crate::method::media_kind;
use crate::tree::{
    Blocking, Excludes, Links, Naming, PathList, Severity, Status, WalkOptions, bytes_of, find_files, path_of, reason,
};

/// Long enough for the longest header of an image or a sound that the levels look at.
const HEAD_LEN: usize = 64 << 10;

#[derive(Default)]
pub(super) struct Sample {
    pub(super) bytes: Vec<u8>,
    /// Where a file, or a slice from within one, begins.
    pub(super) starts: Vec<usize>,
    /// The length of the input that it stands for.
    pub(super) input_len: u64,
}

/// How much to keep, and in how many slices.
#[derive(Clone, Copy)]
pub(super) struct Quota {
    pub(super) len: usize,
    pub(super) slices: usize,
}

impl Quota {
    /// The ranges to keep of `input_len` bytes, in order.
    fn ranges(self, input_len: u64) -> Vec<(u64, u64)> {
        let (slices, slice_len) = (self.slices as u64, (self.len / self.slices) as u64);
        if input_len <= self.len as u64 {
            return vec![(0, input_len)];
        }
        // Aligned, so that samples and records keep their phase.
        let start = |at: u64| (u128::from(input_len) * u128::from(at) / u128::from(slices)) as u64 / 48 * 48;
        (0..slices).map(|at| (start(at), (start(at) + slice_len).min(start(at + 1)))).collect()
    }

    /// An image or a sound is sampled from its start, which holds its geometry.
    fn for_head(self, head: &[u8]) -> Self {
        if media_kind(head).is_some() { Self { slices: 1, ..self } } else { self }
    }
}

impl Sample {
    pub(super) fn read(paths: &[PathBuf], quota: Quota, report: &Report) -> Result<Self, Problem> {
        let is_stream = |path: &PathBuf| {
            is_dash(path) || Status::of_target(path).is_ok_and(|status| status.len == 0 && !status.is_directory())
        };
        let sample = match paths {
            [path] if is_stream(path) => {
                let (file, label) = open_file(path)?;
                Self::of_stream(Blocking(file), quota).map_err(|error| Problem::io(label, "read", error))?
            }
            _ if paths.iter().any(|path| is_dash(path)) => {
                return Err(Problem::usage("standard input cannot be mixed with paths"));
            }
            _ => Self::of_files(paths, quota, report)?,
        };
        if sample.bytes.is_empty() {
            return Err(Problem::failed(
                paths.first().map_or(Path::new(""), PathBuf::as_path),
                "there is no data to look at",
            ));
        }
        Ok(sample)
    }

    pub(super) fn is_partial(&self) -> bool {
        (self.bytes.len() as u64) < self.input_len
    }

    /// A smaller sample of the same input.
    pub(super) fn thin(&self, quota: Quota) -> Self {
        let mut thin = Self { input_len: self.input_len, ..Self::default() };
        for (start, end) in quota.for_head(&self.bytes).ranges(self.bytes.len() as u64) {
            let (start, end, base) = (start as usize, end as usize, thin.bytes.len());
            let inner = self.starts.iter().filter(|&&at| start < at && at < end).map(|at| base + at - start);
            thin.starts.extend([base].into_iter().chain(inner));
            thin.bytes.extend_from_slice(&self.bytes[start..end]);
        }
        thin
    }

    fn of_files(paths: &[PathBuf], mut quota: Quota, report: &Report) -> Result<Self, Problem> {
        let (mut files, mut lens, mut roots) = (PathList::default(), Vec::new(), PathList::default());
        for path in paths {
            roots.push(bytes_of(&path.canonicalize().map_err(|error| Problem::io(path, "read", error))?));
        }
        let walk = WalkOptions {
            naming: Naming::Full,
            links: Links::Store,
            one_file_system: false,
            recursion: true,
            exclude_caches: false,
            excludes: Excludes::default(),
        };
        find_files(&roots, &walk, |path, len| {
            files.push(path);
            lens.push(len);
            true
        });
        if let [_] = lens[..] {
            let mut head = Vec::new();
            _ = File::open(path_of(files.get(0))).and_then(|file| file.take(HEAD_LEN as u64).read_to_end(&mut head));
            quota = quota.for_head(&head);
        }
        let mut sample = Self { input_len: lens.iter().copied().fold(0, u64::saturating_add), ..Self::default() };
        let (ranges, mut file_start) = (quota.ranges(sample.input_len), 0u64);
        for (path, len) in files.iter().zip(lens) {
            let file_end = file_start.saturating_add(len);
            let overlaps = ranges.iter().map(|&(start, end)| (start.max(file_start), end.min(file_end)));
            for (start, end) in overlaps.filter(|(start, end)| start < end) {
                if let Err(error) = sample.append(path_of(path), start - file_start, (end - start) as usize) {
                    report.problem(Severity::Skipped.at(path, format!("skipped: {}", reason(error))).into());
                    break;
                }
            }
            file_start = file_end;
        }
        Ok(sample)
    }

    fn append(&mut self, path: &Path, offset: u64, len: usize) -> io::Result<()> {
        let mut slice = vec![0; len];
        let read = File::open(path)?.read_at(&mut slice, offset)?;
        self.starts.push(self.bytes.len());
        self.bytes.extend_from_slice(&slice[..read]);
        Ok(())
    }

    /// Keeps every slice at first, and then every second, every fourth, and so on.
    fn of_stream(mut input: impl Read, quota: Quota) -> io::Result<Self> {
        let (mut kept, mut stride, mut input_len) = (Vec::<Vec<u8>>::new(), 1, 0);
        let (mut slice, mut is_media) = (vec![0; quota.len / quota.slices], false);
        for number in 0u64.. {
            let read = read_fully(&mut input, &mut slice)?;
            input_len += read as u64;
            if read == 0 {
                break;
            }
            is_media |= number == 0 && media_kind(&slice[..read]).is_some();
            if number.is_multiple_of(stride) && kept.len() == quota.slices && !is_media {
                (kept, stride) = (kept.into_iter().step_by(2).collect(), stride * 2);
            }
            if number.is_multiple_of(stride) && kept.len() < quota.slices {
                kept.push(slice[..read].to_vec());
            }
        }
        let starts = (0..if stride == 1 { 1 } else { kept.len() }).map(|at| at * slice.len()).collect();
        Ok(Self { bytes: kept.concat(), starts, input_len })
    }
}
