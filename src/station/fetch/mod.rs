//! Fetches predictions from a data centre. Nothing else in slrnp reaches out to the network.

pub(crate) mod listing;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Proxy, ResponseExt};

use super::durable;
use crate::error::{Error, Result};
use crate::format::cpf;
use crate::format::text::Text;

/// EDC's open tree of version 2 predictions.
pub(crate) const USUAL_SOURCE: &str = "https://edc.dgfi.tum.de/pub/slr/cpf_predicts_v2/";
/// For a listing or a file. Chosen: real ones have a few megabytes at most.
const LARGEST_BYTES: u64 = 32 << 20;
/// Before the second try and the third. Chosen.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(2)];
const MOST_REDIRECTS: u32 = 3;

#[derive(Clone)]
pub(crate) struct Request {
    pub targets: Vec<String>,
    /// The folder that holds `current/`.
    pub source: String,
    pub folder: PathBuf,
    /// By default the one that the environment names.
    pub proxy: Option<String>,
    /// For each try.
    pub timeout: Duration,
}

#[derive(Default, Serialize)]
pub(crate) struct Fetched {
    pub fetched: Vec<String>,
    /// Those that were there already.
    pub skipped: Vec<String>,
    /// Of the files that were not kept, and the targets that are not listed.
    pub errors: Vec<String>,
}

/// Whether another try may go better.
fn is_passing(error: &ureq::Error) -> bool {
    match error {
        ureq::Error::StatusCode(code) => *code >= 500 || *code == 429,
        ureq::Error::Io(_) | ureq::Error::Timeout(_) | ureq::Error::ConnectionFailed | ureq::Error::Protocol(_) => true,
        _ => false,
    }
}

struct Page {
    bytes: Vec<u8>,
    /// Where a redirect has led, without its query.
    moved_to: Option<String>,
}

impl Page {
    /// Says so if this is a login page. It is asked only about a page that is not what was wanted.
    fn login_fault(&self, url: &str) -> Option<Error> {
        let text = String::from_utf8_lossy(&self.bytes).to_lowercase();
        let asks =
            |text: &str| ["password", "login", "log in", "sign in", "oauth"].iter().any(|word| text.contains(word));
        let cause = match &self.moved_to {
            Some(other) if asks(&text) || asks(other) => format!("it is redirected to a login page, {other}"),
            _ if asks(&text) => "the answer is a login page".into(),
            _ => return None,
        };
        Some(Error::in_file(url, format!("{cause}; slrnp needs a source and a network that ask for no login")))
    }
}

fn get(agent: &Agent, url: &str) -> Result<Page> {
    let mut pauses = PAUSES.iter();
    loop {
        let page = agent.get(url).call().and_then(|response| {
            let last = response.get_uri().to_string();
            let moved_to = last.split('?').next().filter(|last| *last != url).map(String::from);
            Ok(Page { bytes: response.into_body().with_config().limit(LARGEST_BYTES).read_to_vec()?, moved_to })
        });
        match (page, pauses.next()) {
            (Ok(page), _) => return Ok(page),
            (Err(ureq::Error::StatusCode(code @ (401 | 407 | 511))), _) => {
                return Err(Error::in_file(url, format!("the server or the network asks for a login (status {code})")));
            }
            (Err(error), Some(pause)) if is_passing(&error) => std::thread::sleep(*pause),
            (Err(ureq::Error::BodyExceedsLimit(_)), _) => {
                return Err(Error::in_file(url, format!("it is larger than the limit of {} MiB", LARGEST_BYTES >> 20)));
            }
            (Err(error), _) => return Err(Error::in_file(url, error)),
        }
    }
}

fn whole_cpf(agent: &Agent, url: &str) -> Result<Vec<u8>> {
    let page = get(agent, url)?;
    let read = Text::read(url, &page.bytes[..], LARGEST_BYTES).and_then(|text| cpf::read(&text));
    let cpf::Cpf { header, orbit } = read.map_err(|error| page.login_fault(url).unwrap_or(error))?;
    if header.is_cut_off || orbit.times_s.is_empty() {
        return Err(Error::in_file(url, "the CPF is cut off"));
    }
    Ok(page.bytes)
}

/// Mozilla's, and the system's, which has that of an institute's proxy.
fn roots() -> RootCerts {
    let of_system = rustls_native_certs::load_native_certs().certs;
    let all = webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter().chain(&of_system);
    RootCerts::Specific(Arc::new(all.map(|root| Certificate::from_der(root).to_owned()).collect()))
}

impl Request {
    /// As in curl, the variable of the source's scheme wins over ALL_PROXY. The library takes them the other way round.
    fn named_proxy(&self) -> Option<String> {
        let scheme = if self.source.starts_with("https:") { "https_proxy" } else { "http_proxy" };
        let is_exempt =
            Proxy::try_from_env().zip(self.source.parse().ok()).is_some_and(|(any, uri)| any.is_no_proxy(&uri));
        let mut values =
            [scheme.into(), scheme.to_uppercase()].into_iter().filter_map(|name: String| std::env::var(name).ok());
        self.proxy.clone().or_else(|| values.find(|value| !value.is_empty() && !is_exempt))
    }

    fn agent(&self) -> Result<Agent> {
        let named = self
            .named_proxy()
            .as_deref()
            .map(Proxy::new)
            .transpose()
            .map_err(|error| Error::in_file("the proxy", error))?;
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum ciphers, but predictions are public and it builds anywhere"
        )]
        let ciphers = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder().root_certs(roots()).unversioned_rustls_crypto_provider(Arc::new(ciphers));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .proxy(named.or_else(Proxy::try_from_env))
            .https_only(self.source.starts_with("https:"))
            .max_redirects(MOST_REDIRECTS)
            .timeout_global(Some(self.timeout))
            .user_agent(concat!("slrnp/", env!("CARGO_PKG_VERSION")));
        Ok(config.build().new_agent())
    }

    /// It fails as a whole only if there is no listing, or a file cannot be written.
    pub fn fetch(&self) -> Result<Fetched> {
        let agent = self.agent()?;
        let current = format!("{}/current/", self.source.trim_end_matches('/').trim_end_matches("/current"));
        let page = get(&agent, &current)?;
        let text = String::from_utf8_lossy(&page.bytes);
        let listed = listing::names(&text);
        if let Some(error) = page.login_fault(&current).filter(|_| listed.is_empty()) {
            return Err(error);
        }
        let mut outcome = Fetched::default();
        for target in &self.targets {
            let is_own =
                |name: &&&str| listing::target_of(name).is_some_and(|listed| listed.eq_ignore_ascii_case(target));
            if !listed.iter().any(|name| is_own(&name)) {
                outcome
                    .errors
                    .push(Error::in_file(&current, format!("no prediction of {target} is listed")).to_string());
            }
            for name in listed.iter().filter(is_own) {
                let path = self.folder.join(name);
                if path.exists() {
                    outcome.skipped.push(path.display().to_string());
                    continue;
                }
                match whole_cpf(&agent, &format!("{current}{name}")) {
                    Ok(bytes) => {
                        durable::write(&path, &bytes)?;
                        outcome.fetched.push(path.display().to_string());
                    }
                    Err(error) => outcome.errors.push(format!("{error}; it is not kept")),
                }
            }
        }
        Ok(outcome)
    }
}
