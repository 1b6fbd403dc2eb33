//! Restores entries that have no content: links, FIFOs and devices.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, linkat, makedev, mknodat, openat, symlinkat};
use rustix::io::Errno;

use super::Existing;
use super::attributes::{Attributes, Subject};
use super::site::Site;
use crate::archive::Device;
use crate::tree::Status;
use crate::tree::pending::{PendingFile, make_named};

/// A name in an open directory, and what to do if it is taken.
#[derive(Clone, Copy)]
pub(super) struct Place<'a>(pub(super) &'a Arc<OwnedFd>, pub(super) &'a [u8], pub(super) Existing);

/// Makes the entry. Returns `false`, and counts it under `what`, if the target cannot hold its kind.
fn make(
    site: &Site,
    Place(directory, name, existing): Place,
    what: &'static str,
    make: impl Fn(&[u8]) -> rustix::io::Result<()>,
) -> io::Result<bool> {
    site.check_free(directory, name, existing)?;
    match make_named(directory, name, existing.clash(), make).map_err(|error| (Errno::from_io_error(&error), error)) {
        Ok(()) => Ok(true),
        Err((Some(errno @ (Errno::PERM | Errno::NOTSUP | Errno::NOSYS | Errno::MLINK | Errno::XDEV)), _)) => {
            Ok(site.applier.note(what, Err(errno)))
        }
        Err((_, error)) => Err(error),
    }
}

pub(super) fn symlink(site: &Site, place: Place, target: &[u8], attributes: &Attributes) -> io::Result<()> {
    if make(site, place, "symbolic links", |name| symlinkat(target, &**place.0, name))? {
        site.applier.apply(Subject::Symlink(place.0.as_fd(), place.1), attributes);
    }
    Ok(())
}

pub(super) fn node(
    site: &Site,
    place: Place,
    kind: FileType,
    device: Device,
    attributes: &Attributes,
) -> io::Result<()> {
    let number = makedev(device.major, device.minor);
    if make(site, place, "devices and FIFOs", |name| mknodat(&**place.0, name, kind, Mode::RUSR | Mode::WUSR, number))?
    {
        site.applier.apply(Subject::Node(place.0.as_fd(), place.1), attributes);
    }
    Ok(())
}

/// Where links cannot be made, the file is copied.
pub(super) fn hard_link(
    site: &Site,
    place: Place,
    first: (&OwnedFd, &[u8]),
    attributes: &Attributes,
) -> io::Result<()> {
    let status = Status::at(first.0, first.1)?;
    if status.is_directory() {
        return Err(io::Error::other("it is a hard link to a directory"));
    }
    if make(site, place, "hard links", |name| linkat(first.0, first.1, &**place.0, name, AtFlags::empty()))?
        || !status.is_file()
    {
        return Ok(());
    }
    let how = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let copy = PendingFile::create(place.0)?;
    io::copy(&mut File::from(openat(first.0, first.1, how, Mode::empty())?), &mut &*copy.file)?;
    site.applier.apply(Subject::File(copy.file.as_fd()), attributes);
    copy.publish(place.1, place.2.clash())
}
