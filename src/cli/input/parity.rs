//! Uses an archive's recovery record while reading it, for `--salvage`.

use std::path::Path;
use std::sync::Arc;

use crate::cli::report::Report;
use crate::container::recovery::repaired_view;
use crate::container::{Error, Storage};
use crate::tree::{Severity, bytes_of};

/// A view of the squash archive in `storage` with as much repaired as its parity allows. The file is not
/// altered.
pub(crate) fn apply_parity(
    storage: Arc<dyn Storage>,
    label: &Path,
    memory_limit: u64,
    report: &Report,
) -> Arc<dyn Storage> {
    let damaged = |message: String| Severity::Damaged.at(bytes_of(label), message);
    match repaired_view(&storage, memory_limit) {
        Ok(Some(mended)) => {
            let notice = damaged("damaged; its recovery record is used to read it".to_owned());
            report.problem(notice.hint("'squash repair' writes a mended copy, if all of it can be mended").into());
            mended
        }
        Err(Error::TooLarge(needed)) => {
            let needed = needed.div_ceil(1 << 20);
            let notice =
                damaged(format!("damaged; its recovery record is not used, as that needs {needed} MiB of memory"));
            report.problem(notice.hint("--memory SIZE raises the limit").into());
            storage
        }
        // The salvage meets a failing read itself, and reports it.
        Ok(None) | Err(_) => storage,
    }
}
