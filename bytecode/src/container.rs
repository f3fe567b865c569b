//! The `.dab` file. `docs/dab-format.md` gives the layout, which must stay readable for ever: a file whose bytecode
//! is of another version is recompiled from the sources inside it.

use crate::{Program, Source, Verified, verify};

pub const MAGIC: [u8; 8] = *b"\x89DAB\r\n\x1a\n";
const CONTAINER_VERSION: u32 = 1;
const HEADER_LEN: usize = 28;
const CHECKSUM_AT: usize = 24;

pub struct Contents {
    /// The main module comes first.
    pub sources: Vec<Source>,
    /// Absent if another version of davm compiled the file.
    pub program: Option<Verified>,
}

#[derive(Debug, PartialEq)]
pub enum ReadError {
    NotDab,
    TooNew(u32),
    Truncated,
    Altered,
    Malformed(String),
}

impl std::fmt::Display for ReadError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            ReadError::NotDab => f.write_str("not a .dab file"),
            ReadError::TooNew(version) => write!(f, "container version {version} needs a newer davm"),
            ReadError::Truncated => f.write_str("the file is truncated"),
            ReadError::Altered => f.write_str("the file is corrupt or was altered (its checksum does not match)"),
            ReadError::Malformed(what) => write!(f, "the file is corrupt ({what})"),
        }
    }
}

pub fn write(sources: &[Source], program: &Program, bytecode_version: u32) -> Vec<u8> {
    let mut file = MAGIC.to_vec();
    file.extend(CONTAINER_VERSION.to_le_bytes());
    file.extend(bytecode_version.to_le_bytes());
    file.resize(HEADER_LEN, 0);
    file.extend((sources.len() as u32).to_le_bytes());
    for text in sources.iter().flat_map(|source| [&source.module, &source.path, &source.text]) {
        file.extend((text.len() as u32).to_le_bytes());
        file.extend(text.as_bytes());
    }
    let mut file = postcard::to_extend(program, file).expect("a program is plain data");
    seal(&mut file);
    file
}

/// Fills in the length and the checksum of a file that is at least a header long.
pub fn seal(file: &mut [u8]) {
    let len = file.len() as u64;
    file[CHECKSUM_AT - 8..CHECKSUM_AT].copy_from_slice(&len.to_le_bytes());
    let sum = checksum(file);
    file[CHECKSUM_AT..HEADER_LEN].copy_from_slice(&sum.to_le_bytes());
}

fn checksum(file: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&file[..CHECKSUM_AT]);
    hasher.update(&file[HEADER_LEN..]);
    hasher.finalize()
}

pub fn read(file: &[u8], bytecode_version: u32) -> Result<Contents, ReadError> {
    if !file.starts_with(&MAGIC) {
        return Err(if MAGIC.starts_with(file) { ReadError::Truncated } else { ReadError::NotDab });
    }
    let mut reader = Reader(&file[MAGIC.len()..]);
    let (container, bytecode) = (reader.u32()?, reader.u32()?);
    let (len, sum) = (u64::from_le_bytes(reader.array()?), reader.u32()?);
    if (file.len() as u64) < len {
        return Err(ReadError::Truncated);
    }
    if sum != checksum(file) {
        return Err(ReadError::Altered);
    }
    if container != CONTAINER_VERSION {
        return Err(ReadError::TooNew(container));
    }
    let mut sources = Vec::new();
    for _ in 0..reader.u32()? {
        sources.push(Source { module: reader.text()?, path: reader.text()?, text: reader.text()? });
    }
    if sources.is_empty() {
        return Err(ReadError::Malformed("no sources".into()));
    }
    if bytecode != bytecode_version {
        return Ok(Contents { sources, program: None });
    }
    let program = postcard::from_bytes(reader.0).map_err(|_| ReadError::Malformed("unreadable bytecode".into()))?;
    let program = verify(program).map_err(|error| ReadError::Malformed(error.to_string()))?;
    Ok(Contents { sources, program: Some(program) })
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N], ReadError> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(ReadError::Truncated)?;
        self.0 = rest;
        Ok(*bytes)
    }

    fn u32(&mut self) -> Result<u32, ReadError> {
        self.array().map(u32::from_le_bytes)
    }

    fn text(&mut self) -> Result<String, ReadError> {
        let len = self.u32()? as usize;
        let bytes = self.0.split_off(..len).ok_or(ReadError::Truncated)?;
        String::from_utf8(bytes.to_vec()).map_err(|_| ReadError::Malformed("a source is not UTF-8".into()))
    }
}
