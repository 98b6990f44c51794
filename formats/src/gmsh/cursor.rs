//! Reads the numbers and lines of a Gmsh file, whose sections may be text or binary.

use wearout_proto::InputError;

pub(super) struct Cursor<'a> {
    file: &'a str,
    bytes: &'a [u8],
    at: usize,
    /// Where the latest value began.
    latest: usize,
    pub binary: Option<Binary>,
}

#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub big_endian: bool,
    /// The width of a count or a tag in version 4.1.
    pub size_bytes: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(file: &'a str, bytes: &'a [u8]) -> Self {
        Self { file, bytes, at: 0, latest: 0, binary: None }
    }

    /// Where the latest value began, for a later [`Cursor::error_at`].
    pub(super) fn mark(&self) -> usize {
        self.latest
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> InputError {
        self.error_at(self.latest, cause)
    }

    pub(super) fn error_at(&self, mark: usize, cause: impl Into<String>) -> InputError {
        match self.binary {
            Some(_) => InputError::in_file(self.file, format!("at byte {mark}: {}", cause.into())),
            None => InputError::at_line(
                self.file,
                1 + self.bytes[..mark].iter().filter(|&&byte| byte == b'\n').count(),
                cause,
            ),
        }
    }

    /// Empty at the end of the file.
    pub(super) fn word(&mut self) -> &'a [u8] {
        self.at += self.bytes[self.at..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
        self.latest = self.at;
        self.at += self.bytes[self.at..].iter().take_while(|byte| !byte.is_ascii_whitespace()).count();
        &self.bytes[self.latest..self.at]
    }

    pub(super) fn rest_of_line(&mut self) -> String {
        let line = self.bytes[self.at..].split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        self.at += line.len();
        String::from_utf8_lossy(line).trim().to_owned()
    }

    pub(super) fn unexpected(&self, word: &[u8], expected: &str) -> InputError {
        match word {
            [] => self.error(format!("the file ends early; expected {expected}")),
            _ => self.error(format!(
                "found {:?}; expected {expected}",
                String::from_utf8_lossy(&word[..word.len().min(30)])
            )),
        }
    }

    /// Text even in a binary file.
    pub(super) fn parse<T: std::str::FromStr>(&mut self, expected: &str) -> Result<T, InputError> {
        let word = self.word();
        str::from_utf8(word).ok().and_then(|text| text.parse().ok()).ok_or_else(|| self.unexpected(word, expected))
    }

    pub(super) fn skip_past(&mut self, end: &[u8]) -> Result<(), InputError> {
        let found = self.bytes[self.at..].windows(end.len()).position(|window| window == end);
        self.at += found.ok_or_else(|| self.unexpected(&[], &String::from_utf8_lossy(end)))? + end.len();
        Ok(())
    }

    fn unsigned(&mut self, width: usize, big_endian: bool, expected: &str) -> Result<u64, InputError> {
        self.latest = self.at;
        let bytes = self.bytes.get(self.at..self.at + width).ok_or_else(|| self.unexpected(&[], expected))?;
        self.at += width;
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        Ok(if big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) })
    }

    pub(super) fn int(&mut self, expected: &str) -> Result<i64, InputError> {
        match self.binary {
            Some(binary) => Ok((self.unsigned(4, binary.big_endian, expected)? as i32).into()),
            None => self.parse(expected),
        }
    }

    pub(super) fn size(&mut self, expected: &str) -> Result<u64, InputError> {
        match self.binary {
            Some(binary) => self.unsigned(binary.size_bytes, binary.big_endian, expected),
            None => self.parse(expected),
        }
    }

    pub(super) fn float(&mut self, expected: &str) -> Result<f64, InputError> {
        match self.binary {
            Some(binary) => self.unsigned(8, binary.big_endian, expected).map(f64::from_bits),
            None => self.parse(expected),
        }
    }
}
