//! Catalogues of mean elements for SGP4. One broken set does not spoil the others.

mod omm;
mod two_line;

pub(crate) use omm::is_markup;

use super::text::Text;
use crate::error::{Error, Result};
use crate::geodesy::tle::{Object, Tle};

#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    pub sets: Vec<Tle>,
    /// Why each other set was skipped, and its object as far as that can be read.
    pub skipped: Vec<(Object, Error)>,
}

impl Catalogue {
    fn add(&mut self, object: Object, set: Result<Tle>) {
        match set {
            Ok(set) => self.sets.push(set),
            Err(error) => self.skipped.push((object, error)),
        }
    }
}

/// By the start of a file.
pub(crate) fn has_elements(text: &Text) -> bool {
    two_line::is_two_line(text) || omm::is_omm(text)
}

/// It fails if no set can be read.
pub(crate) fn read(text: &Text) -> Result<Catalogue> {
    let mut catalogue = if two_line::is_two_line(text) { two_line::read(text) } else { omm::read(text)? };
    match catalogue.sets.is_empty() {
        true if catalogue.skipped.is_empty() => Err(Error::in_file(&text.name, "the file holds no elements")),
        true => Err(catalogue.skipped.swap_remove(0).1),
        false => Ok(catalogue),
    }
}

#[cfg(test)]
mod tests;
