//! Remarks about an archive that do not change the exit code. Each is made once, however many entries it concerns.

use crate::archive::Event;

#[derive(Default)]
pub(super) struct Notes {
    given: Vec<&'static str>,
}

impl Notes {
    /// Returns the event that tells the user `text`, unless it has been told already.
    pub(super) fn once(&mut self, text: &'static str) -> Option<Event> {
        if self.given.contains(&text) {
            return None;
        }
        self.given.push(text);
        Some(Event::Note(text.to_owned()))
    }
}
