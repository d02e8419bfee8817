//! A running `slrnp review`, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use super::Folder;

pub struct Server {
    pub child: Child,
    pub address: String,
}

impl Server {
    pub fn start(folder: &Folder, words: &str) -> Self {
        let mut child = folder.command(words).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut address = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut address).unwrap();
        assert!(address.starts_with("http://127.0.0.1:"), "{address}");
        Self { child, address: address.trim().into() }
    }

    pub fn host_and_token(&self) -> [&str; 2] {
        [2, 3].map(|part| self.address.split('/').nth(part).unwrap())
    }

    /// The status and the body.
    pub fn send(&self, request: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(self.host_and_token()[0]).unwrap();
        let mut answer = Vec::new();
        // The server may close before it has read all of a request that is too large.
        let _ = stream.write_all(request.as_bytes());
        let _ = stream.read_to_end(&mut answer);
        let answer = String::from_utf8(answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    pub fn post(&self, name: &str, question: &Value) -> (u16, String) {
        let [host, token] = self.host_and_token();
        let body = question.to_string();
        self.send(&format!(
            "POST /{token}/{name} HTTP/1.1\r\nHost: {host}\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        ))
    }

    pub fn call(&self, name: &str, question: Value) -> Value {
        let (status, body) = self.post(name, &question);
        assert_eq!(status, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    /// The first pass of the list, and the decision to approve it as it is shown.
    pub fn open_first(&self, draft: &Value) -> (Value, Value) {
        let id = self.call("list", Value::Null)["items"][0]["id"].take();
        let view = self.call("view", json!({"id": id, "configuration": 0, "draft": draft}))["pass"].take();
        let asked = json!({
            "id": id, "is_approval": true, "draft": view["draft"], "seals": [view["seal"]], "reasons": ["second-track"]
        });
        (view, asked)
    }

    /// Ends the wait, and gives the words of the last decision.
    pub fn carry_out(&self) -> String {
        self.call("hurry", Value::Null);
        loop {
            let listing = self.call("list", Value::Null);
            let last = listing["decisions"].as_array().unwrap().last().unwrap();
            if last["is_waiting"] == false {
                return last["words"].as_str().unwrap().into();
            }
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
