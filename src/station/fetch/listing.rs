//! Finds the predictions in a data centre's folder listing, whatever its markup.

use crate::series::order::distinct;

/// Far longer than any real name.
const LONGEST_NAME: usize = 80;

/// The target of a name such as `lageos1_cpf_260713_19402.dgf`.
pub(crate) fn target_of(name: &str) -> Option<&str> {
    let (target, rest) = name.split_once("_cpf_")?;
    let (date, rest) = rest.split_once('_')?;
    let (sequence, provider) = rest.split_once('.')?;
    let is_made_of =
        |part: &str, is_allowed: fn(&u8) -> bool| !part.is_empty() && part.as_bytes().iter().all(is_allowed);
    let is_name = name.len() <= LONGEST_NAME
        && is_made_of(target, |&byte| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_')
        && [date, sequence].iter().all(|part| is_made_of(part, u8::is_ascii_digit))
        && is_made_of(provider, u8::is_ascii_alphanumeric);
    is_name.then_some(target)
}

/// Sorted, and each once. A name has no character that could lead out of a folder.
pub(crate) fn names(listing: &str) -> Vec<&str> {
    let words = listing.split(|c: char| !c.is_ascii_alphanumeric() && !"_-.".contains(c));
    distinct(words.filter(|word| target_of(word).is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_names_of_predictions_are_found() {
        let listing = r#"<a href="/pub/current/b_cpf_260713_19402.dgf">b_cpf_2607..&gt;</a> <a href=MD5SUMS>
            -rw-r--r-- 1 ftp 827 a_cpf_260713_19401.hts
            <a href='../../c_cpf_260713_1.hts'> <a href="d_cpf_260713_1.hts.md5"> ..e_cpf_260713_1.hts f_cpf_1_1."#;
        assert_eq!(names(listing), ["a_cpf_260713_19401.hts", "b_cpf_260713_19402.dgf", "c_cpf_260713_1.hts"]);
    }
}
