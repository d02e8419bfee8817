//! `slrnp review`: its guards, its decisions, and the page in a browser. All of it stays on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use crate::common::{Folder, real, records};
use serde_json::{Value, json};

struct Server {
    child: Child,
    address: String,
}

impl Server {
    fn start(folder: &Folder, words: &str) -> Self {
        let mut child = folder.command(words).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut address = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut address).unwrap();
        assert!(address.starts_with("http://127.0.0.1:"), "{address}");
        Self { child, address: address.trim().into() }
    }

    fn host_and_token(&self) -> [&str; 2] {
        [2, 3].map(|part| self.address.split('/').nth(part).unwrap())
    }

    /// The status and the body.
    fn send(&self, request: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(self.host_and_token()[0]).unwrap();
        let mut answer = Vec::new();
        // The server may close before it has read all of a request that is too large.
        let _ = stream.write_all(request.as_bytes());
        let _ = stream.read_to_end(&mut answer);
        let answer = String::from_utf8(answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn post(&self, name: &str, question: &Value) -> (u16, String) {
        let [host, token] = self.host_and_token();
        let body = question.to_string();
        self.send(&format!(
            "POST /{token}/{name} HTTP/1.1\r\nHost: {host}\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        ))
    }

    fn call(&self, name: &str, question: Value) -> Value {
        let (status, body) = self.post(name, &question);
        assert_eq!(status, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn only_the_page_itself_is_answered() {
    let folder = Folder::with_pass("");
    let server = Server::start(&folder, "review s.fr2");
    let [host, token] = server.host_and_token();
    let long = "x".repeat(40_000);
    let cases = [
        (200, format!("/{token}/"), format!("Host: {host}\r\nOrigin: http://{host}")),
        (403, "/".into(), format!("Host: {host}")),
        (403, format!("/{}/main.js", "0".repeat(32)), format!("Host: {host}")),
        (403, format!("/{token}/"), "Host: other.example".into()),
        (403, format!("/{token}/"), "Accept: */*".into()),
        (403, format!("/{token}/"), format!("Host: {host}\r\nOrigin: http://other.example")),
        (404, format!("/{token}/s.fr2"), format!("Host: {host}")),
        (404, format!("/{token}/../s.fr2"), format!("Host: {host}")),
        (404, format!("/{token}/approve"), format!("Host: {host}")),
        (413, format!("/{token}/"), format!("Host: {host}\r\nContent-Length: 99999999999")),
        (413, format!("/{token}/"), format!("Host: {host}\r\nCookie: {long}")),
    ];
    for (status, path, headers) in cases {
        assert_eq!(
            server.send(&format!("GET {path} HTTP/1.1\r\n{headers}\r\n\r\n")).0,
            status,
            "{path} {:.80}",
            headers
        );
    }
    assert_eq!(server.post("view", &json!({"id": "x"})).0, 400);
    assert_eq!(server.post("view", &json!({"id": 7, "configuration": 0})).0, 409);
}

#[test]
fn a_given_file_is_opened_zoomed_to_single_returns_and_approved() {
    let folder = Folder::new();
    folder.run("simulate -o s --duration 90 --second-track 3000,0.5").ok();
    let server = Server::start(&folder, "review s.fr2");
    let mut view = server.call("view", json!({"id": 0, "configuration": 0}));
    let cloud = |times_s: Value| {
        let window =
            json!({"is_flat": false, "times_s": times_s, "range_ps": [-1e6, 1e6], "columns": 400, "rows": 100});
        server.call("cloud", json!({"id": 0, "window": window}))
    };
    assert_eq!(cloud(view["overview"]["times_s"].clone())["image"]["cells"].as_str().unwrap().len(), 40_000);
    let text = folder.read("s.fr2");
    let in_a_second = records(&text, "10").iter().filter(|fields| fields[1].starts_with("72000.")).count();
    assert_eq!(cloud(json!([71_999.999_9, 72_000.999_9]))["dots"].as_array().unwrap().len(), in_a_second);

    view["draft"]["clip"] = json!(2.5);
    let asked = json!({"id": 0, "configuration": 0, "draft": view["draft"]});
    assert_eq!(server.post("approve", &asked).0, 409, "what was not shown cannot be approved");
    server.call("view", asked.clone());
    assert!(server.call("approve", asked).as_str().unwrap().starts_with("Approved as "));
    let delivered = folder.read("9999_simlow_crd_20240320_1959_00.np2");
    assert!(
        delivered.contains("edited: clip 2.5") && delivered == folder.run("process s.fr2 -o - --strict").ok().stdout
    );
}

#[test]
fn a_rejected_pass_leaves_the_list_and_the_review_folder_for_good() {
    let (folder, text) = Folder::with_inbox("--second-track 3000,0.5");
    folder.arrive("a.fr2", text, 86_400);
    folder.watch_once("").ends(0, "REVIEW");
    let server = Server::start(&folder, "review --out-dir out --review-dir held");
    let id = server.call("list", Value::Null)[0]["id"].take();
    assert_eq!(server.call("reject", json!({"id": id, "configuration": 0})), "Rejected.");
    folder.watch_once("--settle 0").ok();
    assert!(
        server.call("list", Value::Null) == json!([])
            && folder.visible("held").is_empty()
            && folder.list("out").is_empty()
    );
    folder.run("process in/a.fr2 -o -").ends(1, "the operator has rejected the pass");
}

#[test]
#[ignore = "needs the real data, Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_the_other_track_is_picked_an_interval_cut_and_the_pass_approved() {
    let (folder, text) = Folder::with_inbox("--midnight --second-track 3000,0.5");
    folder.arrive(
        "markup.fr2",
        text.replace("simlow 9999901", "<img/src=x>&lt 9999907").replace("2024", "2023"),
        86_400,
    );
    folder.arrive("prepulse.fr2", std::fs::read(real("faults/slr/prepulse.fr2")).unwrap(), 86_400);
    let orbit = "--orbit @faults/slr/prepulse.cpf";
    folder.watch_once(orbit).ok();
    let server = Server::start(&folder, &format!("review --out-dir out --review-dir held {orbit}"));
    let mut python = std::process::Command::new(std::env::var_os("SLRNP_PYTHON").unwrap_or("python3".into()));
    let output =
        python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/review_page.py")).arg(&server.address).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let [name] = &folder.list("out")[..] else { panic!("{:?}", folder.list("out")) };
    let delivered = folder.read(&format!("out/{name}"));
    assert_eq!(delivered, folder.run(&format!("process in/prepulse.fr2 -o - --strict {orbit}")).ok().stdout);
    let edits = ["track 2", "exclude 2024-03-20T", "approved by the operator second-track"];
    assert!(
        edits.iter().all(|edit| delivered.contains(&format!("edited: {edit}"))) && !delivered.contains("edited: clip"),
        "{delivered}"
    );
}
