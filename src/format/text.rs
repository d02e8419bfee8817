//! The one way in for text. A [`Source`] unpacks gzip and `.Z` by content, follows a byte-order mark,
//! enforces the size limits, and hands out whole lines, in blocks or as one [`Text`].

use std::borrow::Cow;
use std::io::{self, Cursor, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::memory::{self, BYTES_FOR_TEXT};
use crate::error::{Error, Result};
use crate::format::cause::Cause;

pub(crate) const MAX_LINE_BYTES: usize = 1 << 20;
/// For files that are read in blocks: CRD.
pub(crate) const MAX_STREAM_BYTES: u64 = 64 << 30;
/// For files that are held whole: observations and tables.
pub(crate) const MAX_TEXT_BYTES: u64 = 2 << 30;
/// For orbits, station coordinates and settings.
pub(crate) const MAX_AUXILIARY_BYTES: u64 = 256 << 20;
pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const DOS_END_OF_FILE: u8 = 0x1a;
/// The detector of encodings is slow, so it sees only a text's head. Chosen.
const DETECTED_BYTES: usize = 1 << 16;

type Reader<'a> = Box<dyn Read + Send + 'a>;

pub(crate) struct Source<'a> {
    pub name: String,
    /// What a byte-order mark named.
    pub encoding: Option<&'static str>,
    reader: Reader<'a>,
    /// The unfinished line of the last block.
    carry: Vec<u8>,
    bytes_read: u64,
    max_bytes: u64,
    /// A fault that is reported once the lines before it are out.
    fault: Option<Cause>,
    finished: bool,
}

/// The first bytes of a stream, and the whole stream again.
fn peek(mut reader: Reader) -> io::Result<(Vec<u8>, Reader)> {
    let mut head = Vec::new();
    reader.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

fn decoded(reader: Reader) -> io::Result<(Reader, Option<&'static str>)> {
    let (mut head, mut reader) = peek(reader)?;
    // Twice, for a file that a download packed again.
    for _ in 0..2 {
        (head, reader) = match head[..] {
            [0x1f, 0x8b, ..] => peek(Box::new(flate2::read::MultiGzDecoder::new(reader)))?,
            [0x1f, 0x9d, ..] => peek(Box::new(super::lzw::Decoder::new(reader)?))?,
            _ => break,
        };
    }
    if let [b'P', b'K', 3, 4] | [b'B', b'Z', b'h', _] | [0xfd, b'7', b'z', b'X'] | [0x28, 0xb5, 0x2f, 0xfd] = head[..] {
        return Err(io::Error::other("only gzip and .Z are unpacked; unpack this file first, or export it as text"));
    }
    let reader = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(reader);
    Ok((Box::new(reader), encoding_rs::Encoding::for_bom(&head).map(|(encoding, _)| encoding.name())))
}

/// A file's name for messages, and its bytes as they are stored. `-` is standard input.
pub(crate) fn open_raw(path: &Path) -> Result<(String, Reader<'static>)> {
    if path == Path::new("-") {
        return Ok(("standard input".into(), Box::new(io::stdin())));
    }
    let name = path.display().to_string();
    if path.is_dir() {
        return Err(Error::in_file(name, "this is a folder; name a file"));
    }
    let file = std::fs::File::open(path).map_err(|error| Error::of_io(&name, &error))?;
    Ok((name, Box::new(file)))
}

/// The same with all of the bytes, for a pipe that must be read twice.
pub(crate) fn read_raw(path: &Path) -> Result<(String, Vec<u8>)> {
    let (name, reader) = open_raw(path)?;
    read_all(&name, reader, MAX_TEXT_BYTES).map(|bytes| (name, bytes))
}

fn read_all(name: &str, mut reader: impl Read, max_bytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while reader
        .by_ref()
        .take(MAX_LINE_BYTES as u64)
        .read_to_end(&mut bytes)
        .map_err(|error| Error::of_io(name, &error))?
        > 0
    {
        memory::allow(bytes.len(), BYTES_FOR_TEXT).map_err(|cause| Error::in_file(name, cause))?;
        if bytes.len() as u64 > max_bytes {
            return Err(Error::in_file(name, Cause::FileTooLarge { limit_bytes: max_bytes }));
        }
    }
    Ok(bytes)
}

impl<'a> Source<'a> {
    /// `-` is standard input.
    pub fn open(path: &Path, max_bytes: u64) -> Result<Self> {
        let (name, reader) = open_raw(path)?;
        Self::new(&name, reader, max_bytes)
    }

    pub fn new(name: &str, reader: impl Read + Send + 'a, max_bytes: u64) -> Result<Self> {
        let (reader, encoding) = decoded(Box::new(reader)).map_err(|error| Error::of_io(name, &error))?;
        log::debug!("{name} is read as {}", encoding.unwrap_or("plain text"));
        Ok(Self {
            name: name.into(),
            encoding,
            reader,
            carry: Vec::new(),
            bytes_read: 0,
            max_bytes,
            fault: None,
            finished: false,
        })
    }

    /// Appends about `size` bytes of whole lines; only the file's last line may lack its end.
    /// Returns false at the end. An error is the bare cause, for the caller to place.
    pub fn append_lines(&mut self, block: &mut Vec<u8>, size: usize) -> Result<bool, Cause> {
        let start = block.len();
        block.append(&mut self.carry);
        while !self.finished {
            let before = block.len();
            let outcome = self.reader.by_ref().take(size as u64).read_to_end(block);
            self.bytes_read += (block.len() - before) as u64;
            self.fault = match outcome {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Some(Cause::PackingCutOff),
                Err(error) => Some(error.to_string().into()),
                _ if self.bytes_read > self.max_bytes => Some(Cause::FileTooLarge { limit_bytes: self.max_bytes }),
                _ => None,
            };
            if self.fault.is_none() && block.len() - before < size {
                self.finished = true;
                block.pop_if(|byte| *byte == DOS_END_OF_FILE);
                break;
            }
            // A carriage return at the very end may be half of a CRLF.
            let searched =
                &block[start..block.len() - usize::from(block.last() == Some(&b'\r') && block.len() > start)];
            let end = memchr::memrchr2(b'\n', b'\r', searched).map_or(start, |last| start + last + 1);
            if block.len() - end > MAX_LINE_BYTES {
                self.fault = Some(TOO_LONG);
            }
            self.finished = self.fault.is_some();
            if end > start || self.finished {
                self.carry.extend(block.drain(end..).filter(|_| !self.finished));
                break;
            }
        }
        if block.len() > start { Ok(true) } else { self.fault.take().map_or(Ok(false), Err) }
    }

    /// About so many first bytes, which are read again afterwards.
    pub fn head(&mut self, size: usize) -> &[u8] {
        if let Err(error) = self.reader.by_ref().take(size as u64).read_to_end(&mut self.carry) {
            (self.fault, self.finished) = (Some(error.to_string().into()), true);
        }
        &self.carry
    }

    /// For a format that has no lines to speak of.
    pub fn into_text_of_any_lines(self) -> Result<Text> {
        let Self { name, reader, carry, max_bytes, .. } = self;
        Ok(Text { bytes: read_all(&name, Cursor::new(carry).chain(reader), max_bytes)?, name })
    }

    pub fn into_text(self) -> Result<Text> {
        let (text, cut_off) = self.into_whole_lines()?;
        cut_off.map_or(Ok(text), Err)
    }

    /// Of a packed file that is cut off, the lines before the cut come with the error.
    pub fn into_whole_lines(mut self) -> Result<(Text, Option<Error>)> {
        let mut bytes = Vec::new();
        loop {
            let start = bytes.len();
            let cause = match self.append_lines(&mut bytes, MAX_LINE_BYTES / 2) {
                Ok(false) => return Ok((Text { name: self.name, bytes }, None)),
                Ok(true) => match stray_zero(&bytes[start..]) {
                    None => match memory::allow(bytes.len(), BYTES_FOR_TEXT) {
                        Ok(()) => continue,
                        Err(cause) => cause,
                    },
                    Some(line_start) => {
                        bytes.truncate(start + line_start);
                        "a zero byte: this is not a text file, or it is damaged, or it is UTF-16 without a byte-order mark".into()
                    }
                },
                Err(cause) => cause,
            };
            let error = Error::at(&self.name, lines(&bytes).count() as u64 + 1, &cause);
            return match cause {
                Cause::PackingCutOff => Ok((Text { name: self.name, bytes }, Some(error))),
                _ => Err(error),
            };
        }
    }
}

/// Where the first line with a zero byte begins. Fortran programs leave such bytes in the comments of SP3 and RINEX.
fn stray_zero(bytes: &[u8]) -> Option<usize> {
    memchr::memchr(0, bytes)?;
    let is_comment = |line: &Line| line.bytes.starts_with(b"/*") || line.columns(61, 80) == b"COMMENT";
    lines(bytes).find(|line| line.bytes.contains(&0) && !is_comment(line)).map(|line| line.offset)
}

pub(crate) const TOO_LONG: Cause = Cause::LineTooLong { limit_bytes: MAX_LINE_BYTES };

/// A whole file, unpacked, with its line ends as they were.
#[derive(Debug, Clone)]
pub(crate) struct Text {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Text {
    pub fn open(path: &Path, max_bytes: u64) -> Result<Self> {
        Source::open(path, max_bytes)?.into_text()
    }

    pub fn read(name: &str, reader: impl Read + Send, max_bytes: u64) -> Result<Self> {
        Source::new(name, reader, max_bytes)?.into_text()
    }

    #[cfg(test)]
    pub fn from_bytes(name: &str, bytes: impl Into<Vec<u8>>) -> Result<Self> {
        Self::read(name, Cursor::new(bytes.into()), MAX_TEXT_BYTES)
    }

    pub fn lines(&self) -> Lines<'_> {
        lines(&self.bytes)
    }

    /// To read it again in blocks.
    pub fn source(&self) -> Result<Source<'_>> {
        Source::new(&self.name, &self.bytes[..], u64::MAX)
    }

    /// Decoded, with a line feed after each line.
    pub fn joined_lines(&self) -> String {
        lines(decode(&self.bytes).as_bytes()).map(|line| line.text().into_owned() + "\n").collect()
    }

    /// Calls `read` with each line that is not blank, and places its error.
    pub fn for_each_line(&self, mut read: impl FnMut(Line<'_>) -> Result<(), Cause>) -> Result<()> {
        let mut filled = self.lines().filter(|line| !line.is_blank());
        filled.try_for_each(|line| read(line).map_err(|cause| Error::at(&self.name, line.number, cause)))
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Line<'a> {
    /// From 1.
    pub number: u64,
    /// Where it starts in its text.
    pub offset: usize,
    /// Without the line end.
    pub bytes: &'a [u8],
    /// False for a last line without a line end, which may have been cut off.
    pub ended: bool,
}

impl<'a> Line<'a> {
    pub fn is_blank(&self) -> bool {
        self.bytes.iter().all(|&byte| byte.is_ascii_whitespace() || byte == DOS_END_OF_FILE)
    }

    pub fn text(&self) -> Cow<'a, str> {
        // Files that were joined have a mark in their middle.
        String::from_utf8_lossy(self.bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(self.bytes))
    }

    /// The trimmed bytes of the columns `first` to `last`, counted from 1 as format documents do.
    pub fn columns(&self, first: usize, last: usize) -> &'a [u8] {
        self.bytes.get(first - 1..last.min(self.bytes.len())).unwrap_or_default().trim_ascii()
    }
}

/// The number of the line that holds this byte of a text with line feeds.
pub(crate) fn line_at(text: &str, offset: usize) -> u64 {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u64 + 1
}

/// For what people type, such as a table's header. The formats of the field are ASCII, and need no detection.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..bytes.len().min(DETECTED_BYTES)], bytes.len() <= DETECTED_BYTES);
    // A western domain makes Latin-1 the guess where a few bytes cannot tell.
    detector.guess(Some(b"de"), Utf8Detection::Allow).decode_without_bom_handling(bytes).0
}

/// Lines that end in LF, CRLF or CR.
#[derive(Clone)]
pub(crate) struct Lines<'a> {
    bytes: &'a [u8],
    pub offset: usize,
    pub number: u64,
}

pub(crate) fn lines(bytes: &[u8]) -> Lines<'_> {
    Lines { bytes, offset: 0, number: 0 }
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline]
    fn next(&mut self) -> Option<Line<'a>> {
        let offset = self.offset;
        let rest = self.bytes.get(self.offset..).filter(|rest| !rest.is_empty())?;
        let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        // CR CR LF is what a second conversion to DOS line ends leaves.
        let ending = match rest[length..] {
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        self.offset = offset + length + ending;
        self.number += 1;
        Some(Line { number: self.number, offset, bytes: &rest[..length], ended: length < rest.len() })
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn every_spelling_gives_the_same_lines() {
        let plain = "São\n\nb 1\n";
        let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        let forms = [
            plain.replace('\n', "\r\n").into_bytes(),
            plain.replace('\n', "\r").into_bytes(),
            format!("\u{feff}{plain}\x1a").into_bytes(),
            b"S\xe3o\n\nb 1".to_vec(),
            utf16(u16::to_le_bytes, &format!("\u{feff}{plain}")),
            utf16(u16::to_be_bytes, &format!("\u{feff}{plain}")),
            gzip(&utf16(u16::to_le_bytes, &format!("\u{feff}{plain}"))),
        ];
        for form in forms {
            let text = Text::from_bytes("x", form.clone()).unwrap();
            assert_eq!(text.joined_lines(), plain, "{form:?}");
        }
    }

    #[test]
    fn short_names_in_latin_1_are_read() {
        for name in ["µs", "°C", "Höhe", "t;écart (µs);T °C", "Außentemperatur"] {
            assert_eq!(decode(&name.chars().map(|letter| letter as u8).collect::<Vec<_>>()), name);
        }
    }

    #[test]
    fn blocks_never_split_a_line_or_a_crlf() {
        for size in 1..12 {
            let mut source = Source::new("x", Cursor::new(b"abc\r\nd\r\n\r\nefgh"), 100).unwrap();
            let mut found = Vec::new();
            let mut block = Vec::new();
            while source.append_lines(&mut block, size).unwrap() {
                found.extend(lines(&std::mem::take(&mut block)).map(|line| line.text().into_owned()));
            }
            assert_eq!(found, ["abc", "d", "", "efgh"]);
        }
    }

    #[test]
    fn endless_input_is_refused_at_the_limits() {
        let refusal =
            |byte, limit| Source::new("x", io::repeat(byte), limit).unwrap().into_text().unwrap_err().to_string();
        assert!(refusal(b'1', u64::MAX).starts_with("x:1: a line is longer than the limit of 1024 KiB"));
        assert!(refusal(b'\n', 4 << 20).contains("larger than the limit of 4 MiB"));
    }

    #[test]
    fn a_cut_off_gzip_file_is_an_error() {
        let packed = gzip((0..9999).map(|i| format!("{i}\n")).collect::<String>().as_bytes());
        assert!(Text::from_bytes("x", &packed[..packed.len() / 2]).unwrap_err().cause().contains("cut off"));
    }
}
