//! The main loop: what each event changes, and when the project is checked.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use gen_lsp_types::{self as lsp, Uri};
use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use serde_json::{Value, json};

use super::Event;
use super::checker::Checker;
use super::documents::{Document, Documents, path_of, real_path};
use super::findings::Before;
use super::requests::{Question, capabilities};
use super::transport::{notify, send, send_raw};
use super::view::{Base, View};
use crate::isolation::attempt;
use crate::pipeline::{Error, Kept, Options};

/// How long the typing must pause before a large project is checked whole.
const PAUSE: Duration = Duration::from_millis(400);
const WATCHED: &str = "**/{*.erl,*.hrl,*.ex,*.exs,*.heex,*.pat,*.yaml,*.yml,rebar.config}";

#[derive(PartialEq)]
enum Stage {
    New,
    Serving,
    ShutDown,
}

pub struct Server {
    stage: Stage,
    options: Options,
    checker: Checker,
    documents: Documents,
    can_watch: bool,
    /// It counts the changes to the project. The others are the last that was given to the checker, and that it has finished.
    revision: u64,
    asked: u64,
    checked: u64,
    /// When the present revision goes to the checker. With none, it has had no first answer yet.
    due: Option<Instant>,
    /// The last change was an edit to a file that has been checked.
    is_typing: bool,
    base: Option<Base>,
    before: Before,
    /// What the client has for each file, and for which version of that.
    published: BTreeMap<PathBuf, lsp::PublishDiagnosticsParams>,
    waiting: Vec<(RequestId, Question)>,
    /// What the user has last been told is wrong with the project as a whole.
    complaints: Vec<String>,
}

fn refuse(id: RequestId, code: ErrorCode, message: &str) {
    send(Response::new_err(id, code as i32, message.into()));
}

impl Server {
    pub fn new(checker: Checker, options: Options) -> Server {
        let (documents, can_watch, due, is_typing, base, before, published, waiting, complaints) =
            Default::default();
        let (stage, revision, asked, checked) = (Stage::New, 0, 0, 0);
        #[rustfmt::skip]
        let server = Server {
            stage, options, checker, documents, can_watch, revision, asked, checked, due, is_typing, base, before, published, waiting,
            complaints,
        };
        server
    }

    /// Says whether the client has shut it down before going.
    pub fn run(mut self, inbox: &Receiver<Event>) -> bool {
        let mut held = VecDeque::new();
        loop {
            let event = self.next(inbox, &mut held);
            match event {
                Event::Message(Message::Notification(it)) if it.method == "exit" => break,
                Event::Closed => break,
                Event::Malformed(response) => send_raw(&response),
                Event::Message(Message::Response(_)) => {}
                Event::Message(Message::Request(request)) => self.request(request),
                Event::Message(Message::Notification(it)) => _ = attempt(|| self.notification(it)),
                Event::Checked(revision, kept) => _ = attempt(|| self.take(revision, *kept)),
            }
        }
        self.checker.cancel();
        self.stage == Stage::ShutDown
    }

    /// While a request waits for a short check, the client's later messages are `held`, so that it is answered in its turn.
    fn next(&mut self, inbox: &Receiver<Event>, held: &mut VecDeque<Event>) -> Event {
        let is_in_turn = self.waiting.is_empty() || self.large().is_some();
        loop {
            if let Some(event) = held.pop_front_if(|_| is_in_turn) {
                return event;
            }
            // Nothing is checked while more of the client's changes are at hand.
            let event = inbox
                .try_recv()
                .or_else(|_| inbox.recv_timeout(attempt(|| self.catch_up()).unwrap_or(PAUSE)));
            match event {
                Ok(event) if is_in_turn || matches!(event, Event::Checked(..)) => return event,
                Ok(event) => held.push_back(event),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Event::Closed,
            }
        }
    }

    fn large(&self) -> Option<&Base> {
        self.base.as_ref().filter(|base| base.kept.is_large())
    }

    /// Does what is due for the present revision, and says how long nothing else is.
    fn catch_up(&mut self) -> Duration {
        if self.asked == self.revision {
            return Duration::MAX;
        }
        if self.due.is_none() {
            self.due = Some(Instant::now());
            let base = self.base.as_ref().filter(|base| self.is_typing && base.kept.is_large());
            let view = base.map(|base| View::new(base, &self.documents));
            let answer = view
                .and_then(|view| Some(view.by_file(&view.first_answer(&mut self.before, &self.options)?)));
            if let Some(files) = answer {
                self.publish(files);
                self.due = Some(Instant::now() + PAUSE);
            }
        }
        let rest = self.due.map_or(Duration::ZERO, |due| due.saturating_duration_since(Instant::now()));
        let is_awaited = self.waiting.iter().any(|it| !matches!(it.1, Question::Fixes(_)));
        if rest.is_zero() || is_awaited {
            self.asked = self.revision;
            self.checker.check(self.revision, self.documents.texts());
            return Duration::MAX;
        }
        rest
    }

    /// The first check is never given up, since the answers to edits rest on it.
    fn outdate(&mut self) {
        (self.revision, self.due, self.is_typing) = (self.revision + 1, None, false);
        if self.checked > 0 || self.asked > 1 {
            self.checker.cancel();
        }
    }

    fn take(&mut self, revision: u64, kept: Result<Kept, Error>) {
        let complaints =
            kept.as_ref().map_or_else(|error| vec![error.0.clone()], |it| it.workspace.notes.clone());
        for complaint in complaints.iter().filter(|it| !self.complaints.contains(it)) {
            let kind = if kept.is_ok() { lsp::MessageType::Warning } else { lsp::MessageType::Error };
            notify(
                "window/showMessage",
                lsp::ShowMessageParams { kind, message: format!("erlmb: {complaint}") },
            );
        }
        (self.checked, self.complaints, self.before) = (revision, complaints, Before::default());
        let _old = std::mem::replace(&mut self.base, kept.ok().map(Base::new));
        if revision != self.revision {
            return;
        }
        self.publish_base();
        for (id, question) in std::mem::take(&mut self.waiting) {
            self.answer(id, question);
        }
    }

    fn publish_base(&mut self) {
        let view = self.base.as_ref().map(|base| View::new(base, &self.documents));
        let files = view.map(|view| view.by_file(&view.moved(|_| true)));
        self.publish(files.unwrap_or_default());
    }

    /// Sends what the client does not have yet. An open file gets an answer to each of its versions, after the other files.
    fn publish(&mut self, mut files: BTreeMap<PathBuf, Vec<lsp::Diagnostic>>) {
        for path in self.published.keys().chain(self.documents.open.keys()) {
            files.entry(path.clone()).or_default();
        }
        let mut files = Vec::from_iter(files);
        let version = |path: &PathBuf| self.documents.open.get(path).and_then(|it| it.version);
        files.sort_by_key(|it| version(&it.0) != self.published.get(&it.0).and_then(|it| it.version));
        for (path, diagnostics) in files {
            let new = lsp::PublishDiagnosticsParams {
                uri: self.documents.uri(&path),
                version: version(&path),
                diagnostics,
            };
            let old = self.published.remove(&path);
            if old.as_ref() != Some(&new) {
                // A file behind a link has another name once it is opened.
                let renamed =
                    old.filter(|it| it.uri != new.uri).map(|it| json!({"uri": it.uri, "diagnostics": []}));
                renamed
                    .into_iter()
                    .chain([json!(new)])
                    .for_each(|it| notify("textDocument/publishDiagnostics", it));
            }
            if new.version.is_some() || !new.diagnostics.is_empty() {
                self.published.insert(path, new);
            }
        }
    }

    /// Answers now if it can, and otherwise when the present revision is checked.
    fn answer(&mut self, id: RequestId, question: Question) {
        let is_current = self.checked == self.revision;
        let base =
            if is_current { self.base.as_ref() } else { self.large().filter(|_| question.is_about_places()) };
        match attempt(|| question.answer(&View::new(base?, &self.documents))) {
            Err(cause) => refuse(id, ErrorCode::InternalError, &cause),
            Ok(None) if !is_current => self.waiting.push((id, question)),
            Ok(answer) => send(Response::new_ok(id, answer)),
        }
    }

    fn request(&mut self, request: Request) {
        match (&*request.method, &self.stage) {
            ("initialize", Stage::New) => self.initialize(request.id, &request.params),
            (_, Stage::New) => {
                refuse(request.id, ErrorCode::ServerNotInitialized, "`initialize` comes first")
            }
            ("initialize", _) => refuse(request.id, ErrorCode::InvalidRequest, "it is initialized already"),
            (_, Stage::ShutDown) => refuse(request.id, ErrorCode::InvalidRequest, "it is shut down"),
            ("shutdown", _) => {
                self.stage = Stage::ShutDown;
                self.give_up(|_| true, ErrorCode::RequestCanceled);
                send(Response::new_ok(request.id, Value::Null));
            }
            _ => match Question::of(&request) {
                Ok(question) => self.answer(request.id, question),
                Err(refusal) => send(refusal),
            },
        }
    }

    fn give_up(&mut self, which: impl Fn(&RequestId) -> bool, code: ErrorCode) {
        for (id, _) in self.waiting.extract_if(.., |it| which(&it.0)) {
            refuse(id, code, "it was overtaken before its answer was ready");
        }
    }

    fn initialize(&mut self, id: RequestId, params: &Value) {
        let of_uri = |uri: &Value| path_of(&Uri(uri.as_str()?.into()));
        let root = of_uri(&params["rootUri"])
            .or_else(|| of_uri(&params["workspaceFolders"][0]["uri"]))
            .or_else(|| params["rootPath"].as_str().map(PathBuf::from));
        // Paths are read and shown as they are by `erlmb check` at the root.
        if let Some(root) = root {
            if let Err(cause) = std::env::set_current_dir(&root) {
                return refuse(id, ErrorCode::InvalidParams, &format!("{}: {cause}", root.display()));
            }
            self.documents.root = (root, crate::project::real(".".as_ref()));
        }
        self.can_watch =
            params["capabilities"]["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true;
        self.stage = Stage::Serving;
        let about = json!({"name": "erlmb", "version": env!("CARGO_PKG_VERSION")});
        send(Response::new_ok(id, json!({"capabilities": capabilities(), "serverInfo": about})));
        self.outdate();
    }

    /// One that is malformed has no effect.
    fn notification(&mut self, Notification { method, params }: Notification) -> Option<()> {
        let document = &params["textDocument"];
        let uri = || Some(Uri(document["uri"].as_str()?.into()));
        let version = document["version"].as_i64().and_then(|it| it.try_into().ok());
        match &*method {
            _ if self.stage != Stage::Serving => {}
            "initialized" if self.can_watch => {
                let (method, options) =
                    ("workspace/didChangeWatchedFiles", json!({"watchers": [{"globPattern": WATCHED}]}));
                let params =
                    json!({"registrations": [{"id": "files", "method": method, "registerOptions": options}]});
                send(Request { id: 0.into(), method: "client/registerCapability".into(), params });
            }
            "$/cancelRequest" => {
                let cancelled: RequestId = serde_json::from_value(params["id"].clone()).ok()?;
                self.give_up(|id| *id == cancelled, ErrorCode::RequestCanceled);
            }
            "textDocument/didOpen" => {
                let (uri, text) = (uri()?, document["text"].as_str()?);
                let path = real_path(&uri)?;
                let is_checked = self.large().is_some_and(|base| base.text(&path) == Some(text));
                self.published.get_mut(&path).into_iter().for_each(|it| it.version = None);
                self.documents.open.insert(path, Document { uri, version, text: text.into() });
                if is_checked && self.checked == self.revision { self.publish_base() } else { self.outdate() }
            }
            "textDocument/didChange" => {
                let changes: Vec<_> = serde_json::from_value(params["contentChanges"].clone()).ok()?;
                let path = real_path(&uri()?)?;
                let document = self.documents.open.get_mut(&path)?;
                document.version = version;
                changes.into_iter().for_each(|change| document.apply(change));
                // Their positions are in a text that is gone.
                self.give_up(|_| true, ErrorCode::ContentModified);
                self.outdate();
                self.is_typing = self.base.as_ref().is_some_and(|base| base.knows(&path));
            }
            "textDocument/didClose" => {
                self.documents.open.remove(&real_path(&uri()?)?);
                self.outdate();
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => self.outdate(),
            _ => {}
        }
        Some(())
    }
}
