//! The file that `--trace` names.

use crate::{Event, Trace, page, shiviz};
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::Path;

/// A journal of this size holds more than a trace keeps.
const MAX_JOURNAL_BYTES: u64 = 512 << 20;

pub struct TraceFile {
    file: File,
    /// An unlinked file, opened for appending, so that the hosts of a node can share it.
    journal: File,
    is_page: bool,
    title: String,
}

impl TraceFile {
    pub fn create(path: &Path, title: String) -> io::Result<TraceFile> {
        let is_page = match path.extension().and_then(|extension| extension.to_str()) {
            Some("html") => true,
            Some("log") => false,
            _ => return Err(io::Error::other("the name of a trace must end in .html or .log")),
        };
        let (file, journal_path) = (File::create(path)?, path.with_added_extension(std::process::id().to_string()));
        let journal = File::options().create_new(true).read(true).append(true).open(&journal_path)?;
        std::fs::remove_file(journal_path)?;
        Ok(TraceFile { file, journal, is_page, title })
    }

    /// `remark` is shown beside the title.
    pub fn write(&self, trace: &Trace, remark: &str) -> io::Result<()> {
        let mut out = BufWriter::new(&self.file);
        if self.is_page { page::write(&mut out, trace, &self.title, remark) } else { shiviz::write(&mut out, trace) }?;
        out.flush()
    }

    /// For a real run, whose events wait in a journal until [`TraceFile::finish`]. A send is appended before its
    /// message leaves, so the journal's order is causal.
    pub fn append(&self, event: &Event) {
        if self.journal.metadata().is_ok_and(|metadata| metadata.len() < MAX_JOURNAL_BYTES)
            && let Ok(record) = postcard::to_stdvec_cobs(event)
        {
            // A disk that is full fails `finish` too, which reports it.
            _ = (&self.journal).write_all(&record);
        }
    }

    /// Turns the journal into the trace. Within a node, messages arrive in the order in which they were sent.
    pub fn finish(&self) -> io::Result<()> {
        let (mut journal, mut trace) = (Vec::new(), Trace::default());
        (&self.journal).rewind()?;
        (&self.journal).read_to_end(&mut journal)?;
        for record in journal.split_inclusive_mut(|&byte| byte == 0) {
            if let Some(send) = postcard::from_bytes_cobs(record).ok().and_then(|event| trace.add(event)) {
                trace.arrive(send);
            }
        }
        trace.is_cut_short |= journal.len() as u64 >= MAX_JOURNAL_BYTES;
        self.write(&trace, "")
    }
}
