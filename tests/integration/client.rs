//! A client of the language server, which the benchmark uses too.

use std::collections::BTreeMap;
use std::io::{BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use lsp_server::Message;
use serde_json::{Value, json};

/// Only a server that hangs takes so long.
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Client {
    pub server: Child,
    input: ChildStdin,
    output: Receiver<Value>,
    root: PathBuf,
    /// It numbers both the requests and the versions.
    count: i32,
    /// The last that has been published for each file, by its path from the root.
    pub diagnostics: BTreeMap<String, Vec<Value>>,
    pub complaints: Vec<String>,
}

impl Client {
    pub fn start(root: &Path) -> Client {
        let mut command = Command::new(env!("CARGO_BIN_EXE_erlmb"));
        let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut stream) =
            (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, output) = channel();
        std::thread::spawn(move || {
            loop {
                // A response with no id is one that this reader refuses.
                let message = match Message::read(&mut stream) {
                    Ok(Some(message)) => json!(message),
                    Ok(None) => return,
                    Err(cause) => json!({"refused": cause.to_string()}),
                };
                _ = sender.send(message);
            }
        });
        let (diagnostics, complaints) = Default::default();
        let mut client =
            Client { server, input, output, root: root.into(), count: 0, diagnostics, complaints };
        let answer = client.request("initialize", json!({"rootUri": client.uri(""), "capabilities": {}}));
        assert_eq!(answer["result"]["serverInfo"]["name"], "erlmb");
        client.notify("initialized", json!({}));
        client
    }

    pub fn uri(&self, file: &str) -> String {
        format!("file://{}/{file}", self.root.display())
    }

    pub fn file(&self, uri: &Value) -> String {
        uri.as_str().unwrap().strip_prefix(&self.uri("")).unwrap_or_else(|| panic!("{uri}")).into()
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.input.write_all(bytes).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// The next message that passes a test.
    pub fn until(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message = self.output.recv_timeout(PATIENCE).expect("the server has ended, or hangs");
            let params = &message["params"];
            if let Some(diagnostics) = params["diagnostics"].as_array() {
                self.diagnostics.insert(self.file(&params["uri"]), diagnostics.clone());
            }
            self.complaints.extend(params["message"].as_str().map(String::from));
            if is_wanted(&message) {
                return message;
            }
        }
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.send(&json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string());
        self.until(|message| message["id"] == id && message["method"].is_null())
    }

    pub fn open(&mut self, file: &str, text: &str) {
        self.count += 1;
        let document =
            json!({"uri": self.uri(file), "languageId": "erlang", "version": self.count, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
    }

    /// Sends a change, and waits for the first diagnostics for the text that it leads to.
    pub fn change(&mut self, file: &str, change: Value) {
        self.count += 1;
        let (uri, version) = (self.uri(file), self.count);
        let params = json!({"textDocument": {"uri": uri, "version": version}, "contentChanges": [change]});
        self.notify("textDocument/didChange", params);
        self.until(|message| message["params"]["uri"] == uri && message["params"]["version"] == version);
    }

    /// Waits until the whole project is checked, which the answer to a hover does.
    pub fn settle(&mut self) {
        let place =
            json!({"textDocument": {"uri": self.uri("none")}, "position": {"line": 0, "character": 0}});
        assert!(self.request("textDocument/hover", place)["error"].is_null());
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}
