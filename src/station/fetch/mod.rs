//! Fetches predictions from a data centre. Nothing else in slrnp reaches out to the network.

pub(crate) mod listing;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use ureq::tls::TlsConfig;
use ureq::{Agent, Proxy};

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

fn get(agent: &Agent, url: &str) -> Result<Vec<u8>> {
    let mut pauses = PAUSES.iter();
    loop {
        let body = agent
            .get(url)
            .call()
            .and_then(|response| response.into_body().with_config().limit(LARGEST_BYTES).read_to_vec());
        match (body, pauses.next()) {
            (Ok(bytes), _) => return Ok(bytes),
            (Err(error), Some(pause)) if is_passing(&error) => std::thread::sleep(*pause),
            (Err(ureq::Error::BodyExceedsLimit(_)), _) => {
                return Err(Error::in_file(url, format!("it is larger than the limit of {} MiB", LARGEST_BYTES >> 20)));
            }
            (Err(error), _) => return Err(Error::in_file(url, error)),
        }
    }
}

fn whole_cpf(agent: &Agent, url: &str) -> Result<Vec<u8>> {
    let bytes = get(agent, url)?;
    let cpf::Cpf { header, orbit } = cpf::read(&Text::read(url, &bytes[..], LARGEST_BYTES)?)?;
    if header.is_cut_off || orbit.times_s.is_empty() {
        return Err(Error::in_file(url, "the CPF is cut off"));
    }
    Ok(bytes)
}

impl Request {
    fn agent(&self) -> Result<Agent> {
        let named =
            self.proxy.as_deref().map(Proxy::new).transpose().map_err(|error| Error::in_file("the proxy", error))?;
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum ciphers, but predictions are public and it builds anywhere"
        )]
        let ciphers = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(Arc::new(ciphers));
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
        let page = String::from_utf8_lossy(&page);
        let listed = listing::names(&page);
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
