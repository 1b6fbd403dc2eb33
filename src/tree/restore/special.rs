//! Restores entries that have no content: links, FIFOs and devices.
//!
//! Some file systems lack these, and only root may make devices. Such a refusal does not fail the entry.
//! It is counted, and reported once at the end.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, linkat, makedev, mknodat, openat, symlinkat};
use rustix::io::Errno;

use super::attributes::{AttributeTarget, Attributes};
use super::context::{EntryLocation, RestoreContext};
use crate::archive::Device;
use crate::tree::FileStatus;
use crate::tree::pending::{PendingFile, create_named};

/// Calls `make` to create the entry. If the target cannot hold its kind, this counts a loss under
/// `kind_name` and returns `false`.
fn try_create(
    context: &RestoreContext,
    location: EntryLocation,
    kind_name: &'static str,
    make: impl Fn(&[u8]) -> rustix::io::Result<()>,
) -> io::Result<bool> {
    let EntryLocation { directory, name, existing } = location;
    context.check_free(directory, name, existing)?;
    let Err(error) = create_named(directory, name, existing.if_taken(), make) else { return Ok(true) };
    match Errno::from_io_error(&error) {
        Some(errno @ (Errno::PERM | Errno::NOTSUP | Errno::NOSYS | Errno::MLINK | Errno::XDEV)) => {
            context.attribute_writer.count_loss(kind_name, errno);
            Ok(false)
        }
        _ => Err(error),
    }
}

pub(super) fn create_symlink(
    context: &RestoreContext,
    location: EntryLocation,
    target: &[u8],
    attributes: &Attributes,
) -> io::Result<()> {
    let directory = location.directory.as_fd();
    if try_create(context, location, "symbolic links", |name| symlinkat(target, directory, name))? {
        context.attribute_writer.apply(AttributeTarget::Symlink(directory, location.name), attributes);
    }
    Ok(())
}

/// Creates a FIFO or a device.
pub(super) fn create_node(
    context: &RestoreContext,
    location: EntryLocation,
    file_type: FileType,
    device: Device,
    attributes: &Attributes,
) -> io::Result<()> {
    let directory = location.directory.as_fd();
    let number = makedev(device.major, device.minor);
    let make = |name: &[u8]| mknodat(directory, name, file_type, Mode::RUSR | Mode::WUSR, number);
    if try_create(context, location, "devices and FIFOs", make)? {
        context.attribute_writer.apply(AttributeTarget::Node(directory, location.name), attributes);
    }
    Ok(())
}

/// Links to `first_name` in `first_directory`. Where links cannot be made, a regular file is copied.
pub(super) fn create_hard_link(
    context: &RestoreContext,
    location: EntryLocation,
    first_directory: &OwnedFd,
    first_name: &[u8],
    attributes: &Attributes,
) -> io::Result<()> {
    let status = FileStatus::at(first_directory, first_name)?;
    if status.is_directory() {
        return Err(io::Error::other("it is a hard link to a directory"));
    }
    let make = |name: &[u8]| linkat(first_directory, first_name, location.directory.as_fd(), name, AtFlags::empty());
    let is_linked = try_create(context, location, "hard links", make)?;
    if is_linked || !status.is_file() {
        return Ok(());
    }
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let copy = PendingFile::create(location.directory)?;
    let mut original = File::from(openat(first_directory, first_name, flags, Mode::empty())?);
    io::copy(&mut original, &mut &*copy.file)?;
    context.attribute_writer.apply(AttributeTarget::File(copy.file.as_fd()), attributes);
    copy.publish(location.name, location.existing.if_taken())
}
