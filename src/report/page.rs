//! The frame of a page. `maud` escapes all text.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::plot::Plot;
use crate::error::printable;

const STYLE: &str = "\
body{font:15px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:980px;margin:1.2em auto;padding:0 1em}
h1{font-size:1.35em;margin:0 0 .5em}h2{font-size:1.05em;margin:1.3em 0 .3em}
.verdict{border-left:.5em solid;padding:.5em .8em;margin:.5em 0;print-color-adjust:exact}
.good{border-color:#0072b2;background:#e6f1f8}.doubt{border-color:#e69f00;background:#fdf3dd}.bad{border-color:#a33d00;background:#fbe6da}
.figures{display:flex;flex-wrap:wrap;gap:.4em 2em;margin:.7em 0}.figures dt{font-size:.8em;color:#555}.figures dd{margin:0;font-size:1.1em;font-weight:600}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:.92em}td,th{padding:.12em .7em;text-align:right;border-bottom:1px solid #ddd}
td:first-child,th:first-child,.text td,.text th{text-align:left}ul{margin:.4em 0}
body>svg{width:100%;height:auto;display:block;break-inside:avoid}svg text{font:12px system-ui,sans-serif;fill:#1a1a1a}
.note{margin:.2em 0;font-size:.9em;color:#444}h2{break-after:avoid}footer{margin-top:2em;font-size:.8em;color:#555}";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Tone {
    Good,
    Doubt,
    Bad,
}

/// Rows of text under their head.
pub(crate) type Table = Vec<Vec<String>>;

pub(crate) fn headed(head: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Table {
    std::iter::once(head.iter().map(ToString::to_string).collect()).chain(rows).collect()
}

/// A table's cell, with a dash for what is not known.
pub(crate) fn cell(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

pub(crate) struct Page {
    title: String,
    parts: Vec<Markup>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: printable(title), parts: Vec::new() }
    }

    /// The sign carries the verdict where colour does not.
    pub fn verdict(&mut self, tone: Tone, headline: &str, detail: &str) {
        let (class, sign) = [("good", "\u{2713}"), ("doubt", "!"), ("bad", "\u{2717}")][tone as usize];
        self.parts.push(html! {
            p.verdict.(class) { strong { (sign) " " (printable(headline)) } " " (printable(detail)) }
        });
    }

    pub fn mark(&mut self, comment: &'static str) {
        self.parts.push(PreEscaped(comment.into()));
    }

    pub fn heading(&mut self, text: &str) {
        self.parts.push(html! { h2 { (printable(text)) } });
    }

    /// A heading that [`Self::index`] can lead to.
    pub fn chapter(&mut self, text: &str) {
        self.parts.push(html! { h2 id=(printable(text)) { (printable(text)) } });
    }

    pub fn index<'a>(&mut self, title: &str, chapters: impl IntoIterator<Item = &'a str>) {
        self.parts.push(html! {
            p { (title) @for text in chapters { " " a href={ "#" (printable(text)) } { (printable(text)) } } }
        });
    }

    /// Says how to read what follows.
    pub fn note(&mut self, text: &str) {
        self.parts.push(html! { p.note { (printable(text)) } });
    }

    pub fn figures(&mut self, figures: &[(&str, String)]) {
        self.parts.push(html! {
            dl.figures { @for (name, value) in figures { div { dt { (printable(name)) } dd { (printable(value)) } } } }
        });
    }

    pub fn list(&mut self, items: impl IntoIterator<Item = String>) {
        let mut items = items.into_iter().peekable();
        if items.peek().is_some() {
            self.parts.push(html! { ul { @for item in items { li { (printable(&item)) } } } });
        }
    }

    /// Each row has its cells, and perhaps a file that its first cell links to.
    pub fn table(
        &mut self,
        is_text: bool,
        head: &[&str],
        rows: impl IntoIterator<Item = (Vec<String>, Option<String>)>,
    ) {
        self.parts.push(html! {
            table.text[is_text] {
                tr { @for name in head { th { (printable(name)) } } }
                @for (cells, mut link) in rows {
                    tr {
                        @for cell in cells {
                            td {
                                @match link.take() {
                                    Some(file) => a href={ "./" (file) } { (printable(&cell)) },
                                    None => (printable(&cell)),
                                }
                            }
                        }
                    }
                    "\n"
                }
            }
        });
    }

    /// The first row is the head.
    pub fn headed_table(&mut self, is_text: bool, mut rows: Table) {
        let head = rows.remove(0);
        self.table(
            is_text,
            &head.iter().map(String::as_str).collect::<Vec<_>>(),
            rows.into_iter().map(|row| (row, None)),
        );
    }

    pub fn plot(&mut self, plot: Plot) {
        self.parts.push(plot.finish());
    }

    pub fn finish(self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (self.title) }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    h1 { (self.title) }
                    @for part in self.parts { "\n" (part) }
                    footer { "slrnp " (env!("CARGO_PKG_VERSION")) }
                }
            }
        };
        page.into_string() + "\n"
    }
}
