//! Text in aligned columns.

/// `is_text` tells by a column's place whether it is aligned to the left, as words are.
pub(super) fn aligned(table: &[Vec<String>], is_text: impl Fn(usize) -> bool) -> Vec<String> {
    let columns = table.first().map_or(0, Vec::len);
    let widths: Vec<usize> =
        (0..columns).map(|column| table.iter().map(|row| row[column].len()).max().unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        let cell = |column: usize| match is_text(column) {
            true => format!("{:1$}", row[column], widths[column]),
            false => format!("{:>1$}", row[column], widths[column]),
        };
        (0..columns).map(cell).collect::<Vec<_>>().join("  ").trim_end().to_string() + "\n"
    };
    table.iter().map(line).collect()
}
