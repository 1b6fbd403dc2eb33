//! Writes a zip in one pass, with data descriptors, so that it can go to a pipe.

use std::io::{self, BufWriter, Read, Write};

use jiff::tz::TimeZone;
use zip::result::{ZipError, ZipResult};
use zip::write::{FullFileOptions, StreamWriter};
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::{DIRECTORY, REGULAR, SYMLINK};
use crate::archive::{Capacity, Content, Ending, Entry, Error, Kind, Packer, Stretch, Summary, Timestamp};
use crate::foreign::compression::Sink;
use crate::method::Level;

/// From here on a file gets zip64 fields, leaving room for it to grow or to deflate badly.
const LARGE_LEN: u64 = 3 << 30;

pub(in crate::foreign) struct ZipPacker {
    zip: Option<ZipWriter<StreamWriter<BufWriter<Sink>>>>,
    level: Option<Level>,
    zone: TimeZone,
    buffer: Vec<u8>,
}

/// The crate would end the archive, and make the output of a failed run look whole.
impl Drop for ZipPacker {
    fn drop(&mut self) {
        std::mem::forget(self.zip.take());
    }
}

impl ZipPacker {
    pub(in crate::foreign) fn new(output: Box<dyn Write + Send>, level: Option<Level>, zone: TimeZone) -> Self {
        let zip = ZipWriter::new_stream(BufWriter::with_capacity(256 << 10, Sink::new(output)));
        Self { zip: Some(zip), level, zone, buffer: vec![0; 256 << 10] }
    }

    fn write(&mut self, entry: &Entry, content: Option<&mut dyn Content>) -> ZipResult<Ending> {
        let zip = self.zip.as_mut().ok_or(ZipError::FileNotFound)?;
        let (name, mode) = (String::from_utf8_lossy(&entry.path), entry.meta.mode.unwrap_or(0o644));
        let options = with_time(
            FullFileOptions::default().system(System::Unix),
            entry.meta.modified.unwrap_or_default(),
            &self.zone,
        )?;
        let Some(content) = content else {
            match &entry.kind {
                Kind::Symlink(target) => {
                    zip.add_symlink(
                        name,
                        String::from_utf8_lossy(target),
                        options.external_attributes((SYMLINK | mode) << 16),
                    )?;
                }
                _ => {
                    zip.add_directory(format!("{name}/"), options.external_attributes((DIRECTORY | mode) << 16 | 0x10))?
                }
            }
            return Ok(Ending::Whole);
        };
        let options = (options.external_attributes((REGULAR | mode) << 16))
            .compression_method(CompressionMethod::Deflated)
            .compression_level(self.level.map(|level| level.number().into()))
            .large_file(content.expected_len().is_none_or(|len| len >= LARGE_LEN));
        zip.start_file_with_options(options.name(&entry.path))?;
        loop {
            match content.next(&mut self.buffer) {
                Stretch::Data(len) => zip.write_all(&self.buffer[..len])?,
                Stretch::Hole(len) => drop(io::copy(&mut io::repeat(0).take(len), zip)?),
                Stretch::End(ending) => return Ok(ending),
            }
        }
    }
}

/// The time as DOS has it, local and from 1980, and exactly in an extra field where that fits.
fn with_time<'k, 'n>(
    options: FullFileOptions<'k, 'n>,
    time: Timestamp,
    zone: &TimeZone,
) -> ZipResult<FullFileOptions<'k, 'n>> {
    let dos = jiff::Timestamp::from_second(time.seconds).ok().and_then(|time| {
        let local = zone.to_datetime(time);
        let [month, day, hour, minute, second] =
            [local.month(), local.day(), local.hour(), local.minute(), local.second()].map(|n| n as u8);
        DateTime::from_date_and_time(local.year() as u16, month, day, hour, minute, second).ok()
    });
    let options = options.last_modified_time(dos.unwrap_or_default());
    match u32::try_from(time.seconds) {
        Ok(seconds) => options.with_extended_timestamp(Some(seconds), None, None),
        Err(_) => Ok(options),
    }
}

fn explain(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => Error::Write(error),
        error => Error::Write(error.into()),
    }
}

impl Packer for ZipPacker {
    fn refuses(&self, entry: &Entry) -> Option<&'static str> {
        let is_text = |bytes| str::from_utf8(bytes).is_ok();
        match &entry.kind {
            Kind::Fifo | Kind::CharDevice(_) | Kind::BlockDevice(_) => Some("a zip cannot hold FIFOs and devices"),
            Kind::File => None,
            kind if is_text(&entry.path) && kind.link_target().is_none_or(is_text) => None,
            _ => Some("in a zip, the names of links and directories must be UTF-8"),
        }
    }

    fn capacity(&self) -> Capacity {
        Capacity { modes: true, ..Capacity::NONE }
    }

    fn add(&mut self, entry: &Entry, content: Option<&mut dyn Content>) -> Result<Ending, Error> {
        self.write(entry, content).map_err(explain)
    }

    fn finish(mut self: Box<Self>) -> Result<Summary, Error> {
        let output = self.zip.take().ok_or(ZipError::FileNotFound).and_then(ZipWriter::finish).map_err(explain)?;
        output.into_inner().into_inner().map_err(|error| Error::Write(error.into_error()))?.finish()
    }
}
