//! `slrnp fetch`, against a server of our own on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use crate::common::Folder;

const CPF: &str = include_str!("../../data/simulated.cpf");

/// The request lines that it has seen.
type Log = Arc<Mutex<Vec<String>>>;

fn request_line(reader: &mut impl BufRead) -> String {
    let lines: Vec<String> = reader.lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    lines.into_iter().next().unwrap_or_default()
}

/// What happens to a file is in its provider's name.
fn answer(stream: impl Read + Write, providers: &[&str], log: &Log) {
    let mut reader = BufReader::new(stream);
    if reader.fill_buf().is_ok_and(|bytes| bytes.starts_with(&[5])) {
        // A SOCKS 5 greeting, and then a request to connect (RFC 1928).
        for reply in [&[5, 0][..], &[5, 0, 0, 1, 127, 0, 0, 1, 0, 0]] {
            let length = reader.fill_buf().unwrap().len();
            reader.consume(length);
            reader.get_mut().write_all(reply).unwrap();
        }
    }
    let mut line = request_line(&mut reader);
    if line.starts_with("CONNECT") {
        log.lock().unwrap().push(line);
        reader.get_mut().write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        line = request_line(&mut reader);
    }
    let is_first = !log.lock().unwrap().contains(&line);
    log.lock().unwrap().push(line.clone());
    let link = |provider: &&str| format!("<a href=\"../../simlow_cpf_240320_08001.{provider}\">simlow_cpf_24..</a>\n");
    let (status, body) = match line.split(' ').nth(1).unwrap_or_default().rsplit(['/', '.']).next().unwrap() {
        _ if line.contains("/closed/") => (302, String::new()),
        "" => (200, providers.iter().map(link).collect::<String>() + "other_cpf_240320_08001.good"),
        "login" => (200, "<html>Please log in</html>".into()),
        "half" => (200, CPF[..CPF.len() / 2].into()),
        "huge" => (200, "0".repeat(33 << 20)),
        "down" => (503, String::new()),
        "flaky" if is_first => (503, String::new()),
        "slow" => return reader.lines().map_while(Result::ok).for_each(drop),
        _ => (200, CPF.into()),
    };
    let head =
        format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\nLocation: /login\r\nConnection: close", body.len());
    let _ = write!(reader.get_mut(), "{head}\r\n\r\n{body}").and_then(|()| reader.get_mut().flush());
}

fn serve(providers: &'static [&str]) -> (String, Log) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let log = Log::default();
    let shared = Arc::clone(&log);
    std::thread::spawn(move || listener.incoming().flatten().for_each(|stream| answer(stream, providers, &shared)));
    (address, log)
}

fn count(log: &Log, words: &str) -> usize {
    log.lock().unwrap().iter().filter(|line| line.contains(words)).count()
}

#[test]
fn only_whole_predictions_are_kept_and_each_is_fetched_once() {
    let (address, log) = serve(&["good", "login", "half", "huge", "flaky"]);
    let folder = Folder::new();
    let fetch = format!("fetch SIMLOW nosat --source {address}/tree --out-dir cpf --json");
    let run = folder.run(&fetch).ends(1, "limit of 32 MiB").ends(1, "is cut off").ends(1, "no prediction of nosat");
    assert_eq!(run.json()["errors"].as_array().unwrap().len(), 4);
    assert_eq!(folder.list("cpf"), ["flaky", "good"].map(|provider| format!("simlow_cpf_240320_08001.{provider}")));
    assert!(folder.read("cpf/simlow_cpf_240320_08001.good") == CPF && folder.list("") == ["cpf"]);
    folder.run(&fetch).ends(1, "0 predictions fetched, 2 there already");
    assert_eq!(count(&log, "GET /tree/current/simlow_cpf_240320_08001.good"), 1);
}

#[test]
fn a_failing_or_silent_server_gets_three_tries() {
    let (address, log) = serve(&["down", "slow"]);
    Folder::new()
        .run(&format!("fetch simlow --source {address} --out-dir cpf --timeout 1"))
        .ends(1, "503")
        .ends(1, "timeout");
    assert_eq!([count(&log, ".down"), count(&log, ".slow")], [3, 3]);
}

#[test]
fn a_proxy_is_used() {
    let (source, direct) = serve(&[]);
    let (proxy, log) = serve(&["good"]);
    let folder = Folder::new();
    folder.run(&format!("fetch simlow --source {source} --out-dir a --proxy {proxy}")).ok();
    let mut command = folder.command(&format!("fetch simlow --source {source} --out-dir b"));
    assert!(command.env("HTTP_PROXY", &proxy).output().unwrap().status.success());
    let mut command = folder.command(&format!("fetch simlow --source {source} --out-dir c"));
    assert!(command.env("ALL_PROXY", proxy.replace("http", "socks5")).output().unwrap().status.success());
    let mut command = folder.command(&format!("fetch simlow --source {source} --out-dir d"));
    assert!(command.env("http_proxy", &proxy).env("ALL_PROXY", &source).output().unwrap().status.success());
    assert!(count(&log, ".good") == 4 && count(&direct, "GET") == 0);
    let mut command = folder.command(&format!("fetch simlow --source {source} --out-dir e"));
    command.env("http_proxy", &proxy).env("NO_PROXY", "127.0.0.1").output().unwrap();
    assert!(count(&log, ".good") == 4 && count(&direct, "GET") > 0);
}

#[test]
fn a_login_page_is_called_that() {
    let (address, _) = serve(&["login"]);
    let fetch = |tree: &str| Folder::new().run(&format!("fetch simlow --source {address}/{tree} --out-dir cpf"));
    fetch("closed").ends(2, &format!("it is redirected to a login page, {address}/login"));
    fetch("open").ends(1, "the answer is a login page");
}

#[test]
fn a_certificate_is_trusted_only_once_the_systems_store_has_it() {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_string()]).unwrap();
    let key = rustls::pki_types::PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    #[allow(deprecated, reason = "the client uses ring too")]
    let ciphers = Arc::new(rustls::crypto::ring::default_provider());
    let config = rustls::ServerConfig::builder_with_provider(ciphers).with_safe_default_protocol_versions().unwrap();
    let config =
        Arc::new(config.with_no_client_auth().with_single_cert(vec![made.cert.der().clone()], key.into()).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let fetch = format!("fetch simlow --source https://{} --out-dir cpf", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let connection = rustls::ServerConnection::new(Arc::clone(&config)).unwrap();
            answer(rustls::StreamOwned::new(connection, stream), &["good"], &Log::default());
        }
    });
    let folder = Folder::new();
    folder.run(&fetch).ends(2, "certificate");
    folder.write("store.pem", made.cert.pem());
    assert!(folder.command(&fetch).env("SSL_CERT_FILE", "store.pem").output().unwrap().status.success());
    assert_eq!(folder.read("cpf/simlow_cpf_240320_08001.good"), CPF);
}

#[test]
fn after_a_failure_watch_tries_again_sooner_with_a_growing_delay() {
    let (address, log) = serve(&["half"]);
    let (folder, _) = Folder::with_inbox("");
    let options = format!("--orbit cpf --fetch simlow --source {address} --ledger ledger");
    folder.watch_once(&options).ends(0, "cut off");
    let tries_after = |seconds: u64| {
        let mark = std::fs::File::options().write(true).open(folder.path("ledger.fetched")).unwrap();
        mark.set_modified(SystemTime::now() - Duration::from_secs(seconds)).unwrap();
        folder.watch_once(&options).ok();
        count(&log, ".half")
    };
    assert_eq!([60, 130, 130, 250].map(tries_after), [1, 2, 2, 3]);
}

#[test]
fn watch_fetches_on_its_schedule_and_carries_on_without() {
    let (address, log) = serve(&["good"]);
    let (folder, _) = Folder::with_inbox("");
    folder.arrive("a.fr2", include_str!("../../data/simulated.fr2"), 86_400);
    let options = format!("--orbit cpf --fetch simlow --source {address}");
    folder.watch_once(&options).ends(0, "1 prediction fetched").ends(0, "time bias");
    folder.watch_once(&options).ok();
    assert_eq!(count(&log, "GET"), 2);

    let (folder, text) = Folder::with_inbox("");
    folder.arrive("a.fr2", text, 86_400);
    let (address, _) = serve(&["down"]);
    folder
        .watch_once(&format!("--orbit cpf --fetch simlow --source {address}"))
        .ends(0, "warning: ")
        .ends(0, "ready to submit");
}
