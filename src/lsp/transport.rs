//! Messages on the wire. The reader of `lsp_server` ends at the first malformed one, so this one is our own.

use std::io::{BufRead, Read, Write};
use std::sync::mpsc::Sender;

use lsp_server::{ErrorCode, Message, Notification};
use serde_json::{Value, json};

use super::Event;

const LENGTH: &str = "content-length:";

/// The body of the next message. Whatever comes before its `Content-Length` is skipped.
fn next_body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let (mut line, mut length) = (Vec::new(), None);
    loop {
        line.clear();
        input.read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let text = String::from_utf8_lossy(&line).to_ascii_lowercase();
        match (text.rsplit_once(LENGTH), length) {
            (Some((_, number)), _) => length = number.trim().parse().ok(),
            (None, Some(length)) if text.trim().is_empty() => {
                let mut body = Vec::new();
                return input.take(length).read_to_end(&mut body).ok().map(|_| body);
            }
            _ => {}
        }
    }
}

fn event(body: &[u8]) -> Event {
    let refuse = |id: &Value, code: ErrorCode, message: String| {
        Event::Malformed(
            json!({"jsonrpc": "2.0", "id": id, "error": {"code": code as i32, "message": message}}),
        )
    };
    let value: Value = match serde_json::from_slice(body) {
        Ok(value) => value,
        Err(cause) => {
            return refuse(&Value::Null, ErrorCode::ParseError, format!("this is not JSON: {cause}"));
        }
    };
    let id = value["id"].clone();
    match serde_json::from_value(value) {
        Ok(Message::Notification(_)) if !id.is_null() => {
            refuse(&id, ErrorCode::InvalidRequest, "an id is a string or an integer of 32 bits".into())
        }
        Ok(message) => Event::Message(message),
        Err(_) => {
            refuse(&id, ErrorCode::InvalidRequest, "this is no request, response or notification".into())
        }
    }
}

pub fn listen(mut input: impl BufRead, events: &Sender<Event>) {
    while next_body(&mut input).is_some_and(|body| events.send(event(&body)).is_ok()) {}
    _ = events.send(Event::Closed);
}

/// A client that has gone is noticed by the reader.
pub fn send(message: impl Into<Message>) {
    _ = message.into().write(&mut std::io::stdout().lock());
}

pub fn notify(method: &str, params: impl serde::Serialize) {
    send(Notification { method: method.into(), params: serde_json::to_value(params).unwrap_or_default() });
}

/// For a response with no id, which [`Message`] cannot hold.
pub fn send_raw(message: &Value) {
    let (text, mut output) = (message.to_string(), std::io::stdout().lock());
    _ = write!(output, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| output.flush());
}
