//! Keeps text from a file from becoming markup.

pub(super) fn escape(text: &str) -> String {
    let text = crate::error::printable(text);
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}
