//! Turns the bytes of any text input into a string with `\n` line ends.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::InputError;

/// As [`characters`], with every line end turned into `\n`.
pub fn decode<'a>(file: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, InputError> {
    characters(file, bytes).map(with_plain_line_ends)
}

pub fn with_plain_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else a legacy code page.
pub fn characters<'a>(file: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, InputError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (code_page(bytes), 0),
    });
    let content = &bytes[mark..];
    // DOS programs end a file with Ctrl-Z.
    let content = content.strip_suffix(b"\x1a").filter(|_| encoding.is_ascii_compatible()).unwrap_or(content);
    encoding
        .decode_without_bom_handling_and_without_replacement(content)
        .and_then(without_padding)
        .ok_or_else(|| InputError::in_file(file, "this is not a text file; expected UTF-8 or UTF-16 text"))
}

/// Some loggers pad a line or a cell with zero bytes. None if they stand among other control codes, as in a binary
/// file, or inside a word or a number, which a crash has then cut in two.
fn without_padding(text: Cow<'_, str>) -> Option<Cow<'_, str>> {
    if !text.contains('\0') {
        return Some(text);
    }
    let is_binary = text.contains(|sign: char| sign < ' ' && !"\0\t\r\n".contains(sign));
    let pieces: Vec<&str> = text.split('\0').filter(|piece| !piece.is_empty()).collect();
    let is_inner = |sign: char| sign.is_alphanumeric() || sign == '.';
    let is_cut = pieces.windows(2).any(|pair| pair[0].ends_with(is_inner) && pair[1].starts_with(is_inner));
    (!is_binary && !is_cut).then(|| pieces.concat().into())
}

/// Numbers and keywords are ASCII in every code page, so a wrong guess can only garble a name or a unit, and
/// either is reported. A few lone signs, such as that of the degree, are too little to guess from.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    if !bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii())) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()).take(1000) {
        detector.feed(line, false);
    }
    let guess = detector.guess(None, Utf8Detection::Deny);
    if guess.decode_without_bom_handling_and_without_replacement(bytes).is_some() { guess } else { WINDOWS_1252 }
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
    fn other_code_pages_are_told_by_their_words() {
        for (encoding, clean) in [
            (encoding_rs::WINDOWS_1251, "Время [s];Температура кристалла [°C]\n0;25\n"),
            (encoding_rs::SHIFT_JIS, "時間 [s],ジャンクション温度 [℃]\n0,25\n"),
            (encoding_rs::GBK, "时间 [s],芯片温度 [℃]\n0,25\n"),
            (WINDOWS_1252, "Zeit [µs];Größe [°C]\n0;25\n"),
        ] {
            assert_eq!(decode("f", &[&encoding.encode(clean).0[..], b"\x1a"].concat()).unwrap(), clean);
        }
    }

    #[test]
    fn zero_bytes_may_pad_a_line_but_not_cut_a_number() {
        assert_eq!(decode("f", b"t, T\0\0\0\n0,1\0,2\n\0\0").unwrap(), "t, T\n0,1,2\n");
        assert!(decode("f", b"t,T\n0,1\0\0\x005,2\n").is_err());
    }

    #[test]
    fn binary_is_refused() {
        assert!(decode("f", b"PK\x03\x04\0\0\x08").unwrap_err().cause.contains("not a text file"));
    }
}
