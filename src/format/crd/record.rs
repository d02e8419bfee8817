//! One CRD line as text, and the format's ways of writing numbers.

use serde::{Deserialize, Serialize};

use crate::format::cause::{Cause, quoted};
use crate::format::fields::{Fields, real, whole};
use crate::geodesy::time::{TICKS_PER_SECOND, ticks};

/// Derived: a day and a half, for a table that counts on past midnight, and short enough for the ticks.
const LONGEST_S: f64 = 1.3e5;
/// The manual's limit on the detector channels, with 0 for all.
pub(super) const DETECTOR_CHANNELS: usize = 100;
/// The manual's limit on a string field.
pub(super) const LONGEST_WORD: usize = 40;

/// A record that is kept as the station wrote it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub line: u64,
    /// In upper case, such as `C1` or `40`.
    pub kind: [u8; 2],
    pub text: String,
    /// Ticks since 0 h of the pass's first day, for the kinds that have an epoch.
    pub epoch: i64,
}

impl Record {
    pub fn fields(&self) -> Fields<'_> {
        Fields::of(&self.text)
    }

    pub fn has_epoch(&self) -> bool {
        has_epoch(self.kind)
    }
}

pub(crate) fn has_epoch(kind: [u8; 2]) -> bool {
    matches!(&kind, b"11" | b"12" | b"20" | b"21" | b"30" | b"40" | b"41" | b"42")
}

/// A line's record type. Only a comment may run on without a blank.
pub(crate) fn kind_of(text: &str) -> Option<[u8; 2]> {
    match *text.trim_start().as_bytes() {
        [b'0', b'0', ..] => Some(*b"00"),
        [first @ (b'H' | b'h' | b'C' | b'c' | b'0'..=b'9'), second @ b'0'..=b'9', ref rest @ ..] => {
            rest.first().is_none_or(u8::is_ascii_whitespace).then_some([first.to_ascii_uppercase(), second])
        }
        _ => None,
    }
}

/// The number of fields, record type included, in versions 1 and 2. C0 and comments have no fixed number.
pub(crate) fn field_counts(kind: [u8; 2]) -> Option<[usize; 2]> {
    Some(match &kind {
        b"H1" | b"50" => [7, 7],
        b"H2" => [6, 7],
        b"H3" | b"12" => [7, 8],
        b"H4" => [22, 22],
        b"H5" => [0, 6],
        b"H8" | b"H9" => [1, 1],
        b"C1" => [10, 10],
        b"C2" => [14, 17],
        b"C3" => [8, 8],
        b"C4" => [11, 11],
        b"C5" => [0, 7],
        b"C6" => [0, 12],
        b"C7" => [0, 10],
        b"10" | b"21" => [9, 10],
        b"11" => [13, 14],
        b"20" => [6, 6],
        b"30" => [7, 9],
        b"40" => [16, 18],
        b"41" => [0, 18],
        b"42" => [0, 14],
        b"60" => [4, 4],
        _ => return None,
    })
}

/// `na`, its variants, and Fortran's overflow stars. A bare -1 is left to the caller: it can be a value.
pub(crate) fn is_absent(field: &str) -> bool {
    field.trim_start_matches('-').eq_ignore_ascii_case("na") || field.bytes().all(|byte| byte == b'*')
}

/// A number that may be absent.
pub(crate) fn optional(fields: &Fields, index: usize, what: &str) -> Result<Option<f64>, Cause> {
    if is_absent(fields.get(index)) { Ok(None) } else { fields.real(index, what).map(Some) }
}

/// Anything but a number from 0 to 99 names no channel, as 0 does.
pub(crate) fn detector_channel(field: &str) -> u8 {
    let number = whole(field.as_bytes(), "").ok().filter(|_| field.starts_with(|c: char| c.is_ascii_digit()));
    number.filter(|&number| number < DETECTOR_CHANNELS as i64).map_or(0, |number| number as u8)
}

/// Decimal seconds as ticks, exactly; a 14th decimal rounds. At most 130,000 s.
pub(crate) fn parse_ticks(field: &str, what: &str) -> Result<i64, Cause> {
    parse_scaled_ticks(field, 0, what)
}

/// The same for a time in units of 10 to the `power` seconds.
pub(crate) fn parse_scaled_ticks(field: &str, power: i16, what: &str) -> Result<i64, Cause> {
    let approximate = real(field.as_bytes(), what)? * 10f64.powi(power.into());
    if approximate.abs() > LONGEST_S {
        return Err(format!("the {what} {} is out of range", quoted(field)).into());
    }
    let (mantissa, exponent) = field.split_once(['e', 'E', 'd', 'D']).unwrap_or((field, "0"));
    let (whole, fraction) = mantissa
        .trim_start_matches(['+', '-'])
        .split_once('.')
        .unwrap_or((mantissa.trim_start_matches(['+', '-']), ""));
    let Ok(exponent) = exponent.parse::<i16>() else { return Ok(ticks(approximate)) };
    let digits = whole.bytes().chain(fraction.bytes()).chain(std::iter::repeat(b'0'));
    let places = (whole.len() as i64 + i64::from(exponent) + i64::from(power) + 14).max(0) as usize;
    let tenths = digits.take(places).fold(0u64, |number, digit| number * 10 + u64::from(digit - b'0'));
    Ok(((tenths + 5) / 10) as i64 * if approximate < 0.0 { -1 } else { 1 })
}

/// The usual spelling: digits and a point, with no more decimals than a tick has.
pub(crate) fn plain_ticks(cell: &[u8], power: i16) -> Option<i64> {
    const TICK_DECIMALS: i16 = 13;
    const MOST_TICKS: i64 = 1_000_000_000_000_000_000;
    let mut digits = 0i64;
    let mut point = None;
    for (at, &byte) in cell.iter().enumerate().take(19) {
        match byte {
            b'0'..=b'9' if digits < MOST_TICKS / 10 => digits = 10 * digits + i64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    let decimals = point.map_or(0, |at| cell.len() - at - 1) as i16;
    let factor = 10i64.checked_pow(u32::try_from(TICK_DECIMALS + power - decimals).ok()?)?;
    digits
        .checked_mul(factor)
        .filter(|&ticks| ticks <= MOST_TICKS && cell.len() <= 19 && cell.len() > usize::from(point.is_some()))
}

/// Ticks as seconds with 12 decimals, or 13 where the last is not zero.
pub(crate) struct Seconds(pub i64);

impl std::fmt::Display for Seconds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let whole = (self.0 / TICKS_PER_SECOND).abs();
        let fraction = (self.0 % TICKS_PER_SECOND).abs();
        if fraction % 10 == 0 {
            write!(f, "{sign}{whole}.{:012}", fraction / 10)
        } else {
            write!(f, "{sign}{whole}.{fraction:013}")
        }
    }
}

impl Seconds {
    /// As it displays, and several times faster. It must not be negative.
    pub fn append_to(&self, text: &mut Vec<u8>) {
        let mut digits = [b'0'; 20];
        let mut rest = self.0.unsigned_abs();
        for digit in digits.iter_mut().rev() {
            *digit += (rest % 10) as u8;
            rest /= 10;
        }
        let (whole, fraction) = digits.split_at(7);
        text.extend_from_slice(&whole[whole.iter().position(|&digit| digit != b'0').unwrap_or(6)..]);
        text.push(b'.');
        text.extend_from_slice(fraction.strip_suffix(b"0").unwrap_or(fraction));
    }
}

/// A string field: 1 to 40 printable ASCII characters, so that no name can break a record.
pub(crate) fn word(text: &str) -> String {
    let word: String = text.chars().take(LONGEST_WORD).map(|c| if c.is_ascii_graphic() { c } else { '_' }).collect();
    if word.is_empty() { "na".into() } else { word }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn the_usual_spelling_is_read_as_the_general_parser_does(text in "[0-9]{0,9}\\.?[0-9]{0,15}", thirds in 0..5i16) {
            if let Some(ticks) = plain_ticks(text.as_bytes(), -3 * thirds) {
                prop_assert_eq!(parse_scaled_ticks(&text, -3 * thirds, ""), Ok(ticks));
            }
        }
    }
}
