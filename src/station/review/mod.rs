//! The review page's server. It answers only on loopback, and only to whoever has the address that it printed.

mod cloud;
mod decision;
mod draft;
mod http;
mod lines;
pub(crate) mod queue;
mod screen;
pub(crate) mod session;
mod view;

use std::io;
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use http::{Request, Response};
use serde::de::DeserializeOwned;
use session::Session;

use super::ledger::Ledger;
use super::sender::POLL;
use super::{deciding, digest};

/// Chosen: a browser opens six.
const MOST_CONNECTIONS: usize = 32;
const BROKEN: &str = "start slrnp review again";
const TOKEN_CHARACTERS: usize = 32;
/// Between two looks at the decisions that wait. Chosen.
const NAP: Duration = Duration::from_millis(100);

/// All that is served from a path: its name, its media type and its text.
const FILES: [(&str, &str, &str); 10] = [
    ("", "text/html", include_str!("page/index.html")),
    ("style.css", "text/css", include_str!("page/style.css")),
    ("main.js", "text/javascript", include_str!("page/main.js")),
    ("server.js", "text/javascript", include_str!("page/server.js")),
    ("panels.js", "text/javascript", include_str!("page/panels.js")),
    ("queue.js", "text/javascript", include_str!("page/queue.js")),
    ("chart.js", "text/javascript", include_str!("page/chart.js")),
    ("tracks.js", "text/javascript", include_str!("page/tracks.js")),
    ("insets.js", "text/javascript", include_str!("page/insets.js")),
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
    answer.map_or_else(|error| Response::refusal(500, error), |body| Response::ok("application/json", body))
}

/// What shows that a request is not the page's.
#[derive(Debug, thiserror::Error)]
enum Foreign {
    #[error("the address must begin with 127.0.0.1 or localhost; from elsewhere use an SSH tunnel")]
    Host,
    #[error("the request comes from another page")]
    Origin,
    #[error("open the whole address that slrnp review has printed; its last part is new at each start")]
    Token,
}

/// Any port will do, since an SSH tunnel may give the page another.
fn is_loopback(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    ["127.0.0.1", "localhost", "[::1]"].contains(&name)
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

    /// Until `is_stopping` is set. The decisions that wait then are still carried out.
    pub fn serve(&self, session: Session, is_stopping: &AtomicBool) {
        let ledger = &*session.queue.ledger.path().to_owned();
        let session = Mutex::new(session);
        let open = AtomicUsize::new(0);
        std::thread::scope(|threads| {
            threads.spawn(|| self.keep_time(&session, is_stopping));
            let streams = self.listener.incoming().take_while(|_| !is_stopping.load(Ordering::Relaxed)).flatten();
            for stream in streams.filter(|_| open.load(Ordering::Relaxed) < MOST_CONNECTIONS) {
                open.fetch_add(1, Ordering::Relaxed);
                let (session, open) = (&session, &open);
                threads.spawn(move || {
                    let answer = |request| self.answer(&request, session, ledger);
                    let _ = Request::read(&stream).map_or_else(|refusal| refusal, answer).write(&stream);
                    open.fetch_sub(1, Ordering::Relaxed);
                });
            }
        });
        if let Ok(mut session) = session.into_inner() {
            let _ = session.hurry();
            while session.step() {
                std::thread::sleep(POLL);
            }
        }
    }

    fn keep_time(&self, session: &Mutex<Session>, is_stopping: &AtomicBool) {
        while !is_stopping.load(Ordering::Relaxed) {
            let is_busy = session.lock().is_ok_and(|mut session| session.step());
            std::thread::sleep(if is_busy { POLL } else { NAP });
        }
        // Only a connection wakes the listener.
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }

    /// What a request asks for, or why it is not the page's. A foreign site can make a browser call loopback, but has
    /// another Origin, or with its own name pointed here another Host.
    fn admitted<'r>(&self, request: &'r Request) -> Result<&'r str, Foreign> {
        let host = request.host.as_deref().filter(|host| is_loopback(host)).ok_or(Foreign::Host)?;
        if request.origin.as_ref().is_some_and(|origin| *origin != format!("http://{host}")) {
            return Err(Foreign::Origin);
        }
        // Digests are compared so that the time taken says nothing of the token.
        let is_own = |token: &str| digest::of_bytes(token.as_bytes()) == digest::of_bytes(self.token.as_bytes());
        match request.path.strip_prefix('/').and_then(|path| path.split_once('/')) {
            Some((token, name)) if is_own(token) => Ok(name),
            _ => Err(Foreign::Token),
        }
    }

    fn answer(&self, request: &Request, session: &Mutex<Session>, ledger: &Path) -> Response {
        let name = match self.admitted(request) {
            Ok(name) => name,
            Err(cause) => return Response::refusal(403, cause.to_string()),
        };
        if let Some((_, media_type, text)) = FILES.into_iter().find(|(own, ..)| *own == name) {
            return Response::ok(media_type, text.into());
        }
        if request.is_post && name == "undo" {
            // Those that wait are undone at once, whatever the session is busy with.
            return call(&request.body, |numbers: Vec<i64>| {
                let in_force = deciding::undo_waiting(&Ledger::open_existing(ledger)?, &numbers)?;
                let locked = || session.lock().map_err(|_| queue::refusal(BROKEN));
                if in_force.is_empty() { Ok(()) } else { locked()?.undo(&in_force) }
            });
        }
        let Ok(mut session) = session.lock() else { return Response::refusal(500, BROKEN) };
        let session = &mut *session;
        let body = &request.body;
        match (request.is_post, name) {
            (true, "list") => call(body, |()| session.listing()),
            (true, "view") => call(body, |asked| session.screen.view(&session.queue, asked)),
            (true, "cloud") => call(body, |asked| session.screen.cloud(&asked)),
            (true, "decide") => call(body, |asked| session.decide(&asked)),
            (true, "withdraw") => call(body, |result| session.withdraw(result)),
            (true, "hurry") => call(body, |()| session.hurry()),
            _ => {
                let id = name.strip_prefix("report/").and_then(|id| id.parse().ok());
                let report = id.and_then(|id| session.queue.report(id).ok()?);
                report.map_or_else(|| Response::refusal(404, "there is no such thing"), Response::report)
            }
        }
    }
}
