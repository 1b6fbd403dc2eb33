//! Counts the metadata that the new format cannot hold, and reports each kind once.
//!
//! What would keep `c --rm` from removing a file is exit 3 here. The rest gets a note.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::json;

use crate::archive::{Entry, FormatFeatures};
use crate::cli::report::Report;
use crate::cli::text::{escape, format_count, named_object};
use crate::foreign::Format;
use crate::tree::{READ_WRITE_BITS, SECURITY_LABEL, Severity, bytes_of};

const SETUID_AND_SETGID: u32 = 0o6000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Loss {
    Xattrs,
    Owner,
    Mode,
    Setuid,
    Time,
    /// The owner is the user who runs squash, and would be again after extraction.
    Group,
    SecurityLabel,
    HardLink,
    Holes,
    Nanoseconds,
}

impl Loss {
    /// Its name in the JSON report, its words in a message, and how much it matters.
    fn describe(self) -> (&'static str, &'static str, Severity) {
        match self {
            Self::Xattrs => ("xattrs", "extended attributes or ACLs", Severity::Skipped),
            Self::Owner => ("owner", "owners", Severity::Skipped),
            Self::Mode => ("mode", "modes", Severity::Skipped),
            Self::Setuid => ("setuid", "setuid and setgid bits without an owner", Severity::Skipped),
            Self::Time => ("time", "times outside 1970 to 2106", Severity::Skipped),
            Self::Group => ("group", "owners, so these files will belong to whoever extracts them", Severity::Note),
            Self::SecurityLabel => ("security_label", "SELinux labels", Severity::Note),
            Self::HardLink => ("hardlink", "hard links, so these are copies", Severity::Note),
            Self::Holes => ("holes", "holes, so these are zeros", Severity::Note),
            Self::Nanoseconds => ("nanoseconds", "fractions of a second", Severity::Note),
        }
    }
}

/// For each kind of loss, the first entry that has it, and how many have.
#[derive(Default)]
pub(super) struct Losses(BTreeMap<Loss, (Vec<u8>, u64)>);

impl Losses {
    pub(super) fn add(&mut self, loss: Loss, entry: &Entry) {
        self.0.entry(loss).or_insert_with(|| (entry.path.clone(), 0)).1 += 1;
    }

    /// Counts what `entry` loses in `format`. Takes out what that format would store with another meaning.
    pub(super) fn examine(&mut self, entry: &mut Entry, format: Format, features: FormatFeatures) {
        let meta = &entry.meta;
        let mode = meta.mode.unwrap_or_default();
        let uid = meta.owner.as_ref().map(|owner| owner.uid);
        let own_uid = rustix::process::geteuid().as_raw();
        let zip_time = meta.modified.filter(|_| format == Format::Zip);
        let label_count = meta.xattrs.iter().filter(|xattr| xattr.name == SECURITY_LABEL).count();
        // A tar always names an owner, which would be root.
        let gains_owner = matches!(format, Format::Tar(_)) && uid.is_none();
        let found = [
            (Loss::Xattrs, !features.xattrs && meta.xattrs.len() > label_count),
            (Loss::SecurityLabel, !features.xattrs && label_count > 0),
            (Loss::Owner, !features.owners && uid.is_some_and(|uid| uid != own_uid)),
            (Loss::Group, !features.owners && uid == Some(own_uid)),
            (Loss::Mode, !features.modes && mode & !READ_WRITE_BITS != 0),
            (Loss::Setuid, (format == Format::Zip || gains_owner) && mode & SETUID_AND_SETGID != 0),
            (Loss::Time, zip_time.is_some_and(|time| u32::try_from(time.seconds).is_err())),
            (Loss::Nanoseconds, zip_time.is_some_and(|time| time.nanos != 0)),
        ];
        for (loss, _) in found.into_iter().filter(|(_, is_found)| *is_found) {
            self.add(loss, entry);
        }
        if gains_owner {
            entry.meta.mode = entry.meta.mode.map(|mode| mode & !SETUID_AND_SETGID);
        }
    }

    /// Whether any of them is exit 3.
    pub(super) fn is_serious(&self) -> bool {
        self.0.keys().any(|loss| loss.describe().2 != Severity::Note)
    }

    /// Messages call the new archive `name`.
    pub(super) fn report(&self, name: &Path, report: &Report) {
        let mut items = Vec::new();
        for (loss, (first, count)) in &self.0 {
            let (what, words, severity) = loss.describe();
            let entries = format_count(*count, "entry", "entries");
            let message = format!("this format cannot hold {words}: {entries}, first {}", escape(first));
            report.problem(severity.at(bytes_of(name), message).hint("a .sq holds everything").into());
            items.push(named_object("path", first, json!({ "what": what, "entries": count })));
        }
        report.set(json!({ "lost": items }));
    }
}
