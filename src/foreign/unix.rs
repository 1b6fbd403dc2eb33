//! The parts of a Unix mode, as zip and 7z store it.

/// The type bits, and their values.
pub(super) const TYPE_MASK: u32 = 0o170000;
pub(super) const FIFO: u32 = 0o010000;
pub(super) const DIRECTORY: u32 = 0o040000;
pub(super) const REGULAR: u32 = 0o100000;
pub(super) const SYMLINK: u32 = 0o120000;

pub(super) const SETUID_AND_SETGID: u32 = 0o6000;

/// The bits to restore. These archives seldom name an owner, so setuid would grant the rights of whoever extracts them.
pub(super) fn permissions(mode: u32) -> u32 {
    mode & 0o7777 & !SETUID_AND_SETGID
}
