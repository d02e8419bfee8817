//! Numbers from fields, with errors that name the field and quote it.

use crate::format::cause::Cause;

/// Chosen: the squares and sums of smaller numbers stay finite.
const LARGEST_REAL: f64 = 1e100;
const LARGEST_WHOLE: f64 = 1e9;

/// A finite number; Fortran's `D` exponent is accepted.
pub(crate) fn real(bytes: &[u8], what: &str) -> Result<f64, Cause> {
    let text = std::str::from_utf8(bytes).unwrap_or_default();
    let number = text.parse::<f64>().or_else(|_| text.replace(['D', 'd'], "E").parse()).ok();
    number.filter(|number| number.abs() < LARGEST_REAL).ok_or_else(|| match bytes {
        [] => Cause::Missing { field: what.into() },
        _ => Cause::NotANumber { field: what.into(), text: String::from_utf8_lossy(bytes).into() },
    })
}

/// A whole number of at most nine digits, also when written as `35.` or `35.0`.
pub(crate) fn whole(bytes: &[u8], what: &str) -> Result<i64, Cause> {
    let number = real(bytes, what).ok().filter(|number| number.fract() == 0.0 && number.abs() < LARGEST_WHOLE);
    number.map(|number| number as i64).ok_or_else(|| match bytes {
        [] => Cause::Missing { field: what.into() },
        _ => Cause::NotWhole { field: what.into(), text: String::from_utf8_lossy(bytes).into() },
    })
}

/// The blank-separated fields of a record; the record type is field 0.
pub(crate) struct Fields<'a>(pub Vec<&'a str>);

impl<'a> Fields<'a> {
    pub fn of(text: &'a str) -> Self {
        // A range record has ten.
        let mut fields = Vec::with_capacity(10);
        match text.is_ascii() {
            true => fields.extend(text.split_ascii_whitespace()),
            false => fields.extend(text.split_whitespace()),
        }
        Self(fields)
    }

    /// Empty if there is no such field.
    pub fn get(&self, index: usize) -> &'a str {
        self.0.get(index).copied().unwrap_or_default()
    }

    pub fn text(&self, index: usize, what: &str) -> Result<&'a str, Cause> {
        self.0.get(index).copied().ok_or_else(|| Cause::Missing { field: what.into() })
    }

    pub fn real(&self, index: usize, what: &str) -> Result<f64, Cause> {
        real(self.get(index).as_bytes(), what)
    }

    pub fn whole(&self, index: usize, what: &str) -> Result<i64, Cause> {
        whole(self.get(index).as_bytes(), what)
    }

    /// Six whole numbers: year, month, day, hour, minute and second.
    pub fn calendar(&self, first: usize, what: &str) -> Result<[i64; 6], Cause> {
        let mut parts = [0; 6];
        for (index, part) in parts.iter_mut().enumerate() {
            *part = self.whole(first + index, what)?;
        }
        Ok(parts)
    }
}
