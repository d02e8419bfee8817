//! The review page's server. It answers only on loopback, and only to whoever has the address that it printed.

mod cloud;
pub(crate) mod desk;
mod draft;
mod http;
mod view;

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use desk::Desk;
use http::{Request, Response};
use serde::de::DeserializeOwned;

use super::digest;

/// Chosen: a browser opens six.
const MOST_CONNECTIONS: usize = 32;
const TOKEN_CHARACTERS: usize = 32;

/// All that is served from a path: its name, its media type and its text.
const FILES: [(&str, &str, &str); 6] = [
    ("", "text/html", include_str!("page/index.html")),
    ("style.css", "text/css", include_str!("page/style.css")),
    ("main.js", "text/javascript", include_str!("page/main.js")),
    ("server.js", "text/javascript", include_str!("page/server.js")),
    ("panels.js", "text/javascript", include_str!("page/panels.js")),
    ("plot.js", "text/javascript", include_str!("page/plot.js")),
];

pub(crate) struct Server {
    listener: TcpListener,
    port: u16,
    /// It is the first part of every path, so the page's own requests carry it.
    token: String,
}

fn call<Q: DeserializeOwned, A: serde::Serialize>(
    body: &[u8],
    work: impl FnOnce(Q) -> crate::error::Result<A>,
) -> Response {
    let answer = match serde_json::from_slice(body).map(work) {
        Ok(Ok(answer)) => serde_json::to_string(&answer),
        Ok(Err(error)) => return Response::refusal(409, error),
        Err(error) => return Response::refusal(400, error),
    };
    answer.map_or_else(
        |error| Response::refusal(500, error),
        |body| Response { status: 200, media_type: "application/json", body },
    )
}

impl Server {
    /// Port 0 takes any free one.
    pub fn bind(port: u16) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
        let token = digest::of_bytes(&secret)[..TOKEN_CHARACTERS].into();
        Ok(Self { port: listener.local_addr()?.port(), listener, token })
    }

    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// Until the program is stopped.
    pub fn serve(&self, desk: Desk) {
        let desk = Mutex::new(desk);
        let open = AtomicUsize::new(0);
        std::thread::scope(|threads| {
            for stream in self.listener.incoming().flatten().filter(|_| open.load(Ordering::Relaxed) < MOST_CONNECTIONS)
            {
                open.fetch_add(1, Ordering::Relaxed);
                let desk = &desk;
                let open = &open;
                threads.spawn(move || {
                    let response =
                        Request::read(&stream).map_or_else(|refusal| refusal, |request| self.answer(&request, desk));
                    let _ = response.write(&stream);
                    open.fetch_sub(1, Ordering::Relaxed);
                });
            }
        });
    }

    /// What a request asks for, if it comes from the page. A foreign site can make a browser call loopback, but has
    /// another Origin, or with its own name pointed here another Host.
    fn admitted<'r>(&self, request: &'r Request) -> Option<&'r str> {
        let host = request.host.as_deref()?;
        let is_own_host = ["127.0.0.1", "localhost"].iter().any(|name| host == format!("{name}:{}", self.port));
        let is_own_origin = request.origin.as_ref().is_none_or(|origin| *origin == format!("http://{host}"));
        let (token, name) = request.path.strip_prefix('/')?.split_once('/')?;
        // Digests are compared so that the time taken says nothing of the token.
        let has_token = digest::of_bytes(token.as_bytes()) == digest::of_bytes(self.token.as_bytes());
        (is_own_host && is_own_origin && has_token).then_some(name)
    }

    fn answer(&self, request: &Request, desk: &Mutex<Desk>) -> Response {
        let Some(name) = self.admitted(request) else {
            return Response::refusal(403, "open the address that slrnp review has printed");
        };
        if let Some((_, media_type, text)) = FILES.into_iter().find(|(own, ..)| *own == name) {
            return Response { status: 200, media_type, body: text.into() };
        }
        let Ok(mut desk) = desk.lock() else { return Response::refusal(500, "start slrnp review again") };
        let body = &request.body;
        match (request.is_post, name) {
            (true, "list") => call(body, |()| desk.list()),
            (true, "view") => call(body, |asked| desk.view(asked)),
            (true, "cloud") => call(body, |asked| desk.cloud(&asked)),
            (true, "approve") => call(body, |asked| desk.approve(asked)),
            (true, "reject") => call(body, |asked| desk.reject(asked)),
            _ => Response::refusal(404, "there is no such thing"),
        }
    }
}
