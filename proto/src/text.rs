//! Turns the bytes of any text input into a string with `\n` line ends.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::InputError;

/// As [`characters`], with every line end turned into `\n`.
pub fn decode<'a>(file: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, InputError> {
    let text = characters(file, bytes)?;
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text })
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Other bytes are read as Windows-1252:
/// numbers and keywords are ASCII in every code page, so a wrong guess can only garble a name.
pub fn characters<'a>(file: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, InputError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| InputError::in_file(file, "this is not a text file; expected UTF-8 or UTF-16 text"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let clean = "a 100 °C\nb\n";
        let windows = clean.replace('\n', "\r\n");
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let forms = [
            [b"\xef\xbb\xbf", clean.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
            b"a 100 \xb0C\rb\r".to_vec(),
        ];
        for bytes in forms {
            assert_eq!(decode("f", &bytes).unwrap(), clean);
        }
    }

    #[test]
    fn binary_is_refused() {
        assert!(decode("f", b"PK\x03\x04\0\0\x08").unwrap_err().cause.contains("not a text file"));
    }
}
