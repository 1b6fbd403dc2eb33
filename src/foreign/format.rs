//! Lists the formats that squash writes, and maps them to and from their names and extensions.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    /// The `.Z` of Unix `compress`.
    Compress,
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Squash,
    /// One stream without a name.
    Stream(Compression),
    Tar(Option<Compression>),
    Zip,
}

use Compression::{Bzip2, Compress, Gzip, Xz, Zstd};

/// A format's first extension is its name. One that ends in another comes before it.
const EXTENSIONS: &[(&str, Format)] = &[
    ("sq", Format::Squash),
    ("tar", Format::Tar(None)),
    ("tar.gz", Format::Tar(Some(Gzip))),
    ("tar.bz2", Format::Tar(Some(Bzip2))),
    ("tar.xz", Format::Tar(Some(Xz))),
    ("tar.zst", Format::Tar(Some(Zstd))),
    ("tar.Z", Format::Tar(Some(Compress))),
    ("tgz", Format::Tar(Some(Gzip))),
    ("tbz2", Format::Tar(Some(Bzip2))),
    ("tbz", Format::Tar(Some(Bzip2))),
    ("txz", Format::Tar(Some(Xz))),
    ("tzst", Format::Tar(Some(Zstd))),
    ("zip", Format::Zip),
    ("gz", Format::Stream(Gzip)),
    ("bz2", Format::Stream(Bzip2)),
    ("xz", Format::Stream(Xz)),
    ("zst", Format::Stream(Zstd)),
    ("Z", Format::Stream(Compress)),
];

impl Compression {
    pub(super) const ALL: [Self; 5] = [Compress, Gzip, Bzip2, Xz, Zstd];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Compress => "compress",
            Gzip => "gzip",
            Bzip2 => "bzip2",
            Xz => "xz",
            Zstd => "zstd",
        }
    }
}

impl Format {
    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        EXTENSIONS.iter().map(|&(extension, _)| extension)
    }

    /// Finds a format by an extension, or by the name of its tool.
    pub(crate) fn by_name(name: &str) -> Option<Self> {
        let by_tool = || Compression::ALL.into_iter().find(|tool| tool.name() == name).map(Self::Stream);
        let name = name.trim_start_matches('.');
        EXTENSIONS
            .iter()
            .find(|(extension, _)| extension.eq_ignore_ascii_case(name))
            .map(|&(_, format)| format)
            .or_else(by_tool)
    }

    /// Returns the format that a file name's extension stands for, and the name without it.
    pub(crate) fn by_extension(name: &[u8]) -> Option<(Self, &[u8])> {
        EXTENSIONS.iter().find_map(|&(extension, format)| {
            let (stem, tail) = name.split_at_checked(name.len().checked_sub(extension.len())?)?;
            // A lower-case .z is another, older format.
            let has_right_case = !extension.ends_with('Z') || tail.ends_with(b"Z");
            let fits = tail.eq_ignore_ascii_case(extension.as_bytes()) && has_right_case;
            Some((format, stem.strip_suffix(b".").filter(|_| fits)?))
        })
    }

    pub(crate) fn extension(self) -> &'static str {
        EXTENSIONS.iter().find(|&&(_, format)| format == self).map_or("", |&(extension, _)| extension)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.extension())
    }
}
