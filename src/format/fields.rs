//! Numbers from fields, with errors that name the field and quote it.

use super::text::decode;

/// A value for a message, shortened.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(40).collect();
    format!("'{shown}{}'", if shown.len() < text.len() { "..." } else { "" })
}

fn complaint(bytes: &[u8], what: &str, kind: &str) -> String {
    if bytes.is_empty() {
        format!("the {what} is missing")
    } else {
        format!("the {what} {} is not {kind}", quoted(&decode(bytes)))
    }
}

/// A finite number; Fortran's `D` exponent is accepted.
pub(crate) fn real(bytes: &[u8], what: &str) -> Result<f64, String> {
    let text = std::str::from_utf8(bytes).unwrap_or_default();
    let number = text.parse::<f64>().or_else(|_| text.replace(['D', 'd'], "E").parse()).ok();
    number.filter(|number| number.abs() < 1e100).ok_or_else(|| complaint(bytes, what, "a number"))
}

/// A whole number of at most nine digits, also when written as `35.` or `35.0`.
pub(crate) fn whole(bytes: &[u8], what: &str) -> Result<i64, String> {
    let number = real(bytes, what).ok().filter(|number| number.fract() == 0.0 && number.abs() < 1e9);
    number.map(|number| number as i64).ok_or_else(|| complaint(bytes, what, "a whole number"))
}

/// The blank-separated fields of a record; the record type is field 0.
pub(crate) struct Fields<'a>(pub Vec<&'a str>);

impl<'a> Fields<'a> {
    pub fn of(text: &'a str) -> Self {
        Self(text.split_whitespace().collect())
    }

    /// Empty if there is no such field.
    pub fn get(&self, index: usize) -> &'a str {
        self.0.get(index).copied().unwrap_or_default()
    }

    pub fn text(&self, index: usize, what: &str) -> Result<&'a str, String> {
        self.0.get(index).copied().ok_or_else(|| complaint(b"", what, ""))
    }

    pub fn real(&self, index: usize, what: &str) -> Result<f64, String> {
        real(self.get(index).as_bytes(), what)
    }

    pub fn whole(&self, index: usize, what: &str) -> Result<i64, String> {
        whole(self.get(index).as_bytes(), what)
    }

    /// Six whole numbers: year, month, day, hour, minute and second.
    pub fn calendar(&self, first: usize, what: &str) -> Result<[i64; 6], String> {
        let mut parts = [0; 6];
        for (index, part) in parts.iter_mut().enumerate() {
            *part = self.whole(first + index, what)?;
        }
        Ok(parts)
    }
}
