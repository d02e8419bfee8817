//! Unix `compress` (`.Z`), in which old archives still come. General LZW crates do not read it, because
//! it pads to a group of eight codes whenever the code width changes.

use std::io::{self, BufReader, Bytes, Read};

const CLEAR: usize = 256;

pub(super) struct Decoder<R> {
    input: Bytes<BufReader<R>>,
    max_width: u32,
    has_clear: bool,
    width: u32,
    codes_at_width: u32,
    bits: u32,
    bit_count: u32,
    /// Each code's prefix code and last byte.
    table: Vec<(u16, u8)>,
    /// The last code and the first byte of its string.
    previous: Option<(u16, u8)>,
    /// The string that is being handed out, reversed.
    pending: Vec<u8>,
}

fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the .Z data are damaged")
}

impl<R: Read> Decoder<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        let mut header = [0; 3];
        input.read_exact(&mut header)?;
        let max_width = u32::from(header[2] & 0x1f);
        let has_clear = header[2] & 0x80 != 0;
        if !(9..=16).contains(&max_width) {
            return Err(damaged());
        }
        let table = (0..CLEAR + usize::from(has_clear)).map(|byte| (0, byte as u8)).collect();
        let input = BufReader::new(input).bytes();
        let pending = Vec::new();
        Ok(Self {
            input,
            max_width,
            has_clear,
            width: 9,
            codes_at_width: 0,
            bits: 0,
            bit_count: 0,
            table,
            previous: None,
            pending,
        })
    }

    fn code(&mut self) -> io::Result<Option<usize>> {
        while self.bit_count < self.width {
            let Some(byte) = self.input.next().transpose()? else { return Ok(None) };
            self.bits |= u32::from(byte) << self.bit_count;
            self.bit_count += 8;
        }
        let code = self.bits & ((1 << self.width) - 1);
        self.bits >>= self.width;
        self.bit_count -= self.width;
        self.codes_at_width = (self.codes_at_width + 1) % 8;
        Ok(Some(code as usize))
    }

    fn set_width(&mut self, width: u32) -> io::Result<()> {
        while self.codes_at_width != 0 && self.code()?.is_some() {}
        self.width = width;
        Ok(())
    }

    /// Decodes one code into `pending`; false at the end.
    fn advance(&mut self) -> io::Result<bool> {
        if self.table.len() >= 1 << self.width && self.width < self.max_width {
            self.set_width(self.width + 1)?;
        }
        let Some(code) = self.code()? else { return Ok(false) };
        if self.has_clear && code == CLEAR {
            self.set_width(9)?;
            self.table.truncate(CLEAR + 1);
            self.previous = None;
            return Ok(true);
        }
        let mut link = match self.previous {
            _ if code < self.table.len() => code,
            Some((previous, first)) if code == self.table.len() => {
                self.pending.push(first);
                previous.into()
            }
            _ => return Err(damaged()),
        };
        while link >= CLEAR {
            self.pending.push(self.table[link].1);
            link = self.table[link].0.into();
        }
        self.pending.push(link as u8);
        if let Some((previous, _)) = self.previous.filter(|_| self.table.len() < 1 << self.max_width) {
            self.table.push((previous, link as u8));
        }
        self.previous = Some((code as u16, link as u8));
        Ok(true)
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        for (count, slot) in buffer.iter_mut().enumerate() {
            *slot = loop {
                match self.pending.pop() {
                    Some(byte) => break byte,
                    None if self.advance()? => {}
                    None => return Ok(count),
                }
            };
        }
        Ok(buffer.len())
    }
}
