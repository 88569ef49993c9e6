//! The requests that are answered from a check.

use gen_lsp_types::{
    Contents, Hover, MarkupContent, MarkupKind, Range, TextDocumentIdentifier, TextDocumentPositionParams,
};
use lsp_server::{ErrorCode, Request, Response};
use serde::Deserialize;
use serde_json::{Value, json};

use super::view::View;

pub enum Question {
    Definition(TextDocumentPositionParams),
    /// With whether the clauses are wanted too.
    References(TextDocumentPositionParams, bool),
    Hover(TextDocumentPositionParams),
    Fixes(Selection),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Selection {
    text_document: TextDocumentIdentifier,
    range: Range,
}

pub fn capabilities() -> Value {
    json!({
        "textDocumentSync": {"openClose": true, "change": 2, "save": true},
        "definitionProvider": true,
        "referencesProvider": true,
        "hoverProvider": true,
        "codeActionProvider": {"codeActionKinds": ["quickfix"]},
    })
}

impl Question {
    /// Or the response that refuses it.
    pub fn of(Request { id, method, params }: &Request) -> Result<Question, Response> {
        let refuse = |code: ErrorCode, message| Response::new_err(id.clone(), code as i32, message);
        let with_clauses = params["context"]["includeDeclaration"] == true;
        let question = match method.strip_prefix("textDocument/") {
            Some("definition") => Deserialize::deserialize(params).map(Question::Definition),
            Some("references") => {
                Deserialize::deserialize(params).map(|at| Question::References(at, with_clauses))
            }
            Some("hover") => Deserialize::deserialize(params).map(Question::Hover),
            Some("codeAction") => Deserialize::deserialize(params).map(Question::Fixes),
            _ => return Err(refuse(ErrorCode::MethodNotFound, format!("erlmb does not answer `{method}`"))),
        };
        question
            .map_err(|cause| refuse(ErrorCode::InvalidParams, format!("the parameters are wrong: {cause}")))
    }

    /// Whether an answer from before the last edits will do, if there is one. Places stay, while verdicts change.
    pub fn is_about_places(&self) -> bool {
        matches!(self, Question::Definition(_) | Question::References(..))
    }

    pub fn answer(&self, view: &View) -> Option<Value> {
        let cursor = |at: &TextDocumentPositionParams| view.cursor(&at.text_document.uri, at.position);
        let list = |items: Value| Some(items).filter(|it| it.as_array().is_some_and(|it| !it.is_empty()));
        match self {
            Question::Definition(at) => list(json!(view.definition(cursor(at)?))),
            Question::References(at, with_clauses) => {
                list(json!(view.references(cursor(at)?, *with_clauses)))
            }
            Question::Hover(at) => {
                let (value, span) = view.hover(cursor(at)?)?;
                let contents = Contents::MarkupContent(MarkupContent { kind: MarkupKind::Markdown, value });
                Some(json!(Hover { contents, range: view.locate(span).map(|it| it.range) }))
            }
            Question::Fixes(Selection { text_document, range }) => {
                let [first, last] = [range.start, range.end].map(|it| view.cursor(&text_document.uri, it));
                Some(json!(view.code_actions(first?, last?)))
            }
        }
    }
}
