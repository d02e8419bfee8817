//! As much HTTP as the review page needs: one bounded request for each connection.
//!
//! `tiny_http` puts no limit on a request's head, and `axum` would bring a runtime for a few routes.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

// Chosen: far more than the page sends.
const LARGEST_HEAD_BYTES: u64 = 32 << 10;
const LARGEST_BODY_BYTES: usize = 64 << 10;
const MOST_HEADERS: usize = 64;
const PATIENCE: Duration = Duration::from_secs(10);

/// The page may use its own files and nothing else, and no other page may show it.
const PAGE_POLICY: &str =
    "script-src 'self'; style-src 'self'; connect-src 'self'; frame-src 'self'; frame-ancestors 'none'";
/// A report comes from a folder that others can write to, so it runs no script and counts as a foreign page.
const REPORT_POLICY: &str = "style-src 'unsafe-inline'; frame-ancestors 'self'; sandbox";
const GUARDS: &str = "default-src 'none'; base-uri 'none'; form-action 'none'\r\nX-Content-Type-Options: nosniff\r\n\
    Referrer-Policy: same-origin\r\nCache-Control: no-store\r\nConnection: close";

pub(super) struct Request {
    pub is_post: bool,
    pub path: String,
    pub host: Option<String>,
    pub origin: Option<String>,
    pub body: Vec<u8>,
}

pub(super) struct Response {
    status: u16,
    media_type: &'static str,
    policy: &'static str,
    body: String,
}

impl Response {
    pub fn ok(media_type: &'static str, body: String) -> Self {
        Self { status: 200, media_type, policy: PAGE_POLICY, body }
    }

    pub fn report(body: String) -> Self {
        Self { policy: REPORT_POLICY, ..Self::ok("text/html", body) }
    }

    pub fn refusal(status: u16, cause: impl std::fmt::Display) -> Self {
        Self { status, ..Self::ok("text/plain", cause.to_string()) }
    }

    pub fn write(&self, mut stream: &TcpStream) -> io::Result<()> {
        let Self { status, media_type, policy, body } = self;
        let reason = if *status == 200 { "OK" } else { "Refused" };
        let head = format!(
            "HTTP/1.1 {status} {reason}\r\nContent-Type: {media_type}; charset=utf-8\r\nContent-Length: {}",
            body.len()
        );
        stream.set_write_timeout(Some(PATIENCE))?;
        stream.write_all(format!("{head}\r\nContent-Security-Policy: {policy}; {GUARDS}\r\n\r\n{body}").as_bytes())
    }
}

fn malformed<E>(_: E) -> Response {
    Response::refusal(400, "the request is malformed")
}

impl Request {
    pub fn read(stream: &TcpStream) -> Result<Self, Response> {
        let too_large = || Response::refusal(413, "the request is too large");
        stream.set_read_timeout(Some(PATIENCE)).map_err(malformed)?;
        let mut reader = BufReader::new(stream).take(LARGEST_HEAD_BYTES);
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            if reader.read_until(b'\n', &mut head).map_err(malformed)? == 0 {
                return Err(if reader.limit() == 0 { too_large() } else { malformed(()) });
            }
        }
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut parsed = httparse::Request::new(&mut headers);
        parsed.parse(&head).map_err(malformed)?;
        let header = |name: &str| {
            let found = parsed.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            found.map(|header| String::from_utf8_lossy(header.value).into_owned())
        };
        let length = header("Content-Length").map_or(Ok(0), |text| text.trim().parse()).map_err(malformed)?;
        if length > LARGEST_BODY_BYTES {
            return Err(too_large());
        }
        let mut body = vec![0; length];
        reader.into_inner().read_exact(&mut body).map_err(malformed)?;
        Ok(Self {
            is_post: parsed.method == Some("POST"),
            path: parsed.path.unwrap_or_default().into(),
            host: header("Host"),
            origin: header("Origin"),
            body,
        })
    }
}
