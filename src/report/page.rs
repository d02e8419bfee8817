//! The frame of a page. All text enters through [`escape`].

use super::escape::escape;
use super::plot::Plot;
use std::fmt::Write;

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

pub(crate) struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title><style>{STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        ))
    }

    /// The sign carries the verdict where colour does not.
    pub fn verdict(&mut self, tone: Tone, headline: &str, detail: &str) {
        let (class, sign) = [("good", "&#10003;"), ("doubt", "!"), ("bad", "&#10007;")][tone as usize];
        let _ = writeln!(
            self.0,
            "<p class=\"verdict {class}\"><strong>{sign} {}</strong> {}</p>",
            escape(headline),
            escape(detail)
        );
    }

    pub fn mark(&mut self, comment: &'static str) {
        self.0.push_str(comment);
    }

    pub fn heading(&mut self, text: &str) {
        let _ = writeln!(self.0, "<h2>{}</h2>", escape(text));
    }

    /// Says how to read what follows.
    pub fn note(&mut self, text: &str) {
        let _ = writeln!(self.0, "<p class=\"note\">{}</p>", escape(text));
    }

    pub fn figures(&mut self, figures: &[(&str, String)]) {
        let items: String = figures
            .iter()
            .map(|(name, value)| format!("<div><dt>{}</dt><dd>{}</dd></div>", escape(name), escape(value)))
            .collect();
        let _ = writeln!(self.0, "<dl class=\"figures\">{items}</dl>");
    }

    pub fn list(&mut self, items: impl IntoIterator<Item = String>) {
        let items: String = items.into_iter().map(|item| format!("<li>{}</li>", escape(&item))).collect();
        if !items.is_empty() {
            let _ = writeln!(self.0, "<ul>{items}</ul>");
        }
    }

    /// Each row has its cells, and perhaps a file that its first cell links to.
    pub fn table(
        &mut self,
        is_text: bool,
        head: &[&str],
        rows: impl IntoIterator<Item = (Vec<String>, Option<String>)>,
    ) {
        let head: String = head.iter().map(|name| format!("<th>{}</th>", escape(name))).collect();
        let _ = writeln!(self.0, "<table{}><tr>{head}</tr>", if is_text { " class=\"text\"" } else { "" });
        for (cells, mut link) in rows {
            let cell = |cell: &String| match link.take() {
                Some(file) => format!("<td><a href=\"./{}\">{}</a></td>", escape(&file), escape(cell)),
                None => format!("<td>{}</td>", escape(cell)),
            };
            let _ = writeln!(self.0, "<tr>{}</tr>", cells.iter().map(cell).collect::<String>());
        }
        self.0.push_str("</table>\n");
    }

    pub fn plot(&mut self, plot: Plot) {
        self.0.push_str(&plot.finish());
    }

    pub fn finish(self) -> String {
        format!("{}<footer>slrnp {}</footer></body></html>\n", self.0, env!("CARGO_PKG_VERSION"))
    }
}
