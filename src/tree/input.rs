//! Prepares an open file to be read as an archive.
//!
//! A regular file or a disk is read at any offset, which lets a reader use the index. Anything else is
//! read once from start to end.

use std::fs::File;
use std::io::Seek;
use std::os::fd::AsFd;
use std::sync::Arc;

use rustix::fs::FileType;

use super::{Blocking, FileStatus};
use crate::container::Input;

/// The largest pipe that Linux gives an unprivileged process by default.
const WIDE_PIPE_LEN: usize = 1 << 20;

/// Reads `file` at any offset if it allows that, and else as a pipe.
pub(crate) fn open_input(mut file: File, status: &FileStatus) -> Input {
    // Files in /proc claim a length of zero, whatever they hold.
    let has_offsets = (status.is_file() && status.len > 0) || status.file_type == FileType::BlockDevice;
    if has_offsets && file.stream_position().is_ok_and(|position| position == 0) {
        return Input::Seekable(Arc::new(file));
    }
    widen_pipe(&file);
    Input::Pipe(Box::new(Blocking(file)))
}

/// Enlarges `file` if it is a pipe. With the usual 64 KiB, both ends wait for each other many times a block.
pub(super) fn widen_pipe(file: impl AsFd) {
    _ = rustix::pipe::fcntl_setpipe_size(file, WIDE_PIPE_LEN);
}
