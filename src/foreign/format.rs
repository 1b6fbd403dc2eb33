//! Lists the formats that squash reads and writes, and maps them to and from their names and extensions.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    /// The `.Z` of Unix `compress`.
    Compress,
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Lz4,
    Lzip,
    /// The `.lzma` that came before xz.
    Lzma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Squash,
    /// One stream without a name.
    Stream(Compression),
    Tar(Option<Compression>),
    Zip,
    SevenZip,
}

use Compression::{Bzip2, Compress, Gzip, Lz4, Lzip, Lzma, Xz, Zstd};

/// A format's first extension is its name. One that ends in another comes before it.
const EXTENSIONS: &[(&str, Format)] = &[
    ("sq", Format::Squash),
    ("tar", Format::Tar(None)),
    ("tar.gz", Format::Tar(Some(Gzip))),
    ("tar.bz2", Format::Tar(Some(Bzip2))),
    ("tar.xz", Format::Tar(Some(Xz))),
    ("tar.zst", Format::Tar(Some(Zstd))),
    ("tar.Z", Format::Tar(Some(Compress))),
    ("tar.lz4", Format::Tar(Some(Lz4))),
    ("tar.lz", Format::Tar(Some(Lzip))),
    ("tar.lzma", Format::Tar(Some(Lzma))),
    ("tgz", Format::Tar(Some(Gzip))),
    ("tbz2", Format::Tar(Some(Bzip2))),
    ("tbz", Format::Tar(Some(Bzip2))),
    ("txz", Format::Tar(Some(Xz))),
    ("tzst", Format::Tar(Some(Zstd))),
    ("tlz", Format::Tar(Some(Lzip))),
    ("zip", Format::Zip),
    ("7z", Format::SevenZip),
    ("gz", Format::Stream(Gzip)),
    ("bz2", Format::Stream(Bzip2)),
    ("xz", Format::Stream(Xz)),
    ("zst", Format::Stream(Zstd)),
    ("Z", Format::Stream(Compress)),
    ("lz4", Format::Stream(Lz4)),
    ("lz", Format::Stream(Lzip)),
    ("lzma", Format::Stream(Lzma)),
];

impl Compression {
    pub(super) const ALL: [Self; 8] = [Compress, Gzip, Bzip2, Xz, Zstd, Lz4, Lzip, Lzma];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Compress => "compress",
            Gzip => "gzip",
            Bzip2 => "bzip2",
            Xz => "xz",
            Zstd => "zstd",
            Lz4 => "lz4",
            Lzip => "lzip",
            Lzma => "lzma",
        }
    }
}

impl Format {
    /// Whether squash writes it, and does not only read it.
    pub(crate) fn is_written(self) -> bool {
        !matches!(self, Self::SevenZip | Self::Stream(Lz4 | Lzip | Lzma) | Self::Tar(Some(Lz4 | Lzip | Lzma)))
    }

    /// The names of the formats that are written.
    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        EXTENSIONS.iter().filter(|(_, format)| format.is_written()).map(|&(extension, _)| extension)
    }

    /// Finds a format that is written by an extension, or by the name of its tool.
    pub(crate) fn by_name(name: &str) -> Option<Self> {
        let by_tool = || Compression::ALL.into_iter().find(|tool| tool.name() == name).map(Self::Stream);
        let name = name.trim_start_matches('.');
        EXTENSIONS
            .iter()
            .find(|(extension, _)| extension.eq_ignore_ascii_case(name))
            .map(|&(_, format)| format)
            .or_else(by_tool)
            .filter(|format| format.is_written())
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

    /// The format that is written under a file's name, if its extension stands for one.
    pub(crate) fn written_as(name: &[u8]) -> Option<Self> {
        Self::by_extension(name).map(|(format, _)| format).filter(|format| format.is_written())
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
