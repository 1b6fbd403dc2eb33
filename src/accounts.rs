//! Looks up users and groups by name and by number.
//!
//! Only the C library knows every source of accounts, such as LDAP, and it has no safe interface. Its
//! four reentrant calls work alike: they fill a record, put the record's strings in a buffer of the
//! caller's, and set a pointer to the record if the account exists. [`look_up`] handles that for all four.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};
use std::mem::MaybeUninit;

/// The buffer starts at the first length, and doubles up to the second. A group's record lists all its members.
const FIRST_BUFFER_LEN: usize = 16 << 10;
const MAX_BUFFER_LEN: usize = 1 << 20;

pub(crate) fn user_name(uid: u32) -> Option<String> {
    // SAFETY: The call is one of the four, and `pw_name` is read while its buffer is alive.
    unsafe {
        look_up(
            |user, buffer, len, found| libc::getpwuid_r(uid, user, buffer, len, found),
            |user| copy_name(user.pw_name),
        )?
    }
}

pub(crate) fn group_name(gid: u32) -> Option<String> {
    // SAFETY: The call is one of the four, and `gr_name` is read while its buffer is alive.
    unsafe {
        look_up(
            |group, buffer, len, found| libc::getgrgid_r(gid, group, buffer, len, found),
            |group| copy_name(group.gr_name),
        )?
    }
}

pub(crate) fn user_id(name: &str) -> Option<u32> {
    let name = CString::new(name).ok()?;
    // SAFETY: The call is one of the four, and `name` is a C string that outlives it.
    unsafe {
        look_up(
            |user, buffer, len, found| libc::getpwnam_r(name.as_ptr(), user, buffer, len, found),
            |user| user.pw_uid,
        )
    }
}

pub(crate) fn group_id(name: &str) -> Option<u32> {
    let name = CString::new(name).ok()?;
    // SAFETY: The call is one of the four, and `name` is a C string that outlives it.
    unsafe {
        look_up(
            |group, buffer, len, found| libc::getgrnam_r(name.as_ptr(), group, buffer, len, found),
            |group| group.gr_gid,
        )
    }
}

/// Runs `call` with a record, a buffer, its length and a result pointer, all valid for writing. If the
/// account exists, returns what `extract` takes from the record, whose strings are still alive then.
///
/// # Safety
///
/// If `call` returns zero and sets the result pointer, it must have filled the record.
unsafe fn look_up<Record, T>(
    call: impl Fn(*mut Record, *mut c_char, usize, *mut *mut Record) -> c_int,
    extract: impl FnOnce(&Record) -> T,
) -> Option<T> {
    let mut buffer: Vec<c_char> = vec![0; FIRST_BUFFER_LEN];
    loop {
        let mut record = MaybeUninit::uninit();
        let mut found = std::ptr::null_mut();
        match call(record.as_mut_ptr(), buffer.as_mut_ptr(), buffer.len(), &raw mut found) {
            0 if !found.is_null() => {
                // SAFETY: The call succeeded and set the pointer, so it has filled the record.
                let record = unsafe { record.assume_init_ref() };
                return Some(extract(record));
            }
            libc::ERANGE if buffer.len() < MAX_BUFFER_LEN => buffer.resize(2 * buffer.len(), 0),
            _ => return None,
        }
    }
}

/// # Safety
///
/// `name` must be null or point to a C string.
unsafe fn copy_name(name: *const c_char) -> Option<String> {
    if name.is_null() {
        return None;
    }
    // SAFETY: It is not null, so the caller has promised a C string.
    let name = unsafe { CStr::from_ptr(name) };
    Some(name.to_string_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn root_is_found_by_name_and_by_number() {
        assert_eq!(user_name(0).as_deref(), Some("root"));
        assert_eq!(user_id("root"), Some(0));
        assert_eq!(group_id(&group_name(0).unwrap()), Some(0));
    }

    #[test]
    fn unknown_and_malformed_names_are_not_found() {
        assert_eq!(user_id("no such user"), None);
        assert_eq!(group_id("root\0"), None);
    }
}
