//! The planner's handling of an increment's bases.
//!
//! An increment may list a base that holds none of its bytes, and `--only` may want none of a base's bytes. So a
//! base that is missing or damaged is a fault only once it is known to be needed.

use super::Planner;
use crate::archive::unpack::seek_frames;
use crate::archive::unpack::steps::ReadStep;
use crate::archive::{BaseName, Depth, Error, Event, References, Tolerance};

impl Planner {
    pub(super) fn open_bases(&mut self, names: Vec<BaseName>) -> Result<(), Error> {
        let mut bases = Vec::new();
        self.base_faults.clear();
        if let Some(find_base) = self.options.find_base.as_mut().filter(|_| self.options.depth == Depth::Content) {
            for name in &names {
                let base = find_base(name).and_then(|base| base.for_increment(self.is_encrypted));
                bases.push(base.as_ref().ok().cloned());
                self.base_faults.push(base.and_then(|base| base.check_structure()).err());
            }
        }
        self.blocks.set_bases(bases);
        self.bases.clone_from(&names);
        if self.options.selector.is_none() && self.base_faults.iter().any(Option::is_some) {
            self.report_faults_of_used_bases()?;
        }
        self.emit(Event::Bases(names));
        Ok(())
    }

    /// Looks ahead, so that a restore which cannot succeed fails before it writes anything. In a pipe, only the
    /// current frame can be seen.
    fn report_faults_of_used_bases(&mut self) -> Result<(), Error> {
        let mut references = References::default();
        references.set_bases(self.bases.clone());
        // An error here is met again, and reported, when the planner gets that far.
        _ = match (&self.whole_input, &self.open_records) {
            (Some(storage), _) => {
                references.add_frames(&mut *seek_frames(storage, &self.options.keys), self.options.resources)
            }
            (None, Some(open)) => references.add_records(open.records.clone()),
            (None, None) => Ok(()),
        };
        let uses = references.into_uses();
        for index in 0..self.bases.len() {
            if uses.contains_key(&self.bases[index].identity) {
                self.report_base_fault(index)?;
            }
        }
        Ok(())
    }

    /// Reports what is wrong with the base at `index` of the list, unless that has been done.
    pub(super) fn report_base_fault(&mut self, index: usize) -> Result<(), Error> {
        match self.base_faults.get_mut(index).and_then(Option::take) {
            None => {}
            Some(error @ Error::Damaged(_)) => self.batch.push(ReadStep::Fault(error)),
            Some(error) if self.options.tolerance == Tolerance::Salvage => self.emit(Event::Skipped(error.to_string())),
            Some(error) => return Err(error),
        }
        Ok(())
    }
}
