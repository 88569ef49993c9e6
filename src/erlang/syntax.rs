//! Parses one expanded form with tree-sitter.
//!
//! The parser sees only the classes of the tokens: `f(X) -> "hi".` is given to it as
//! `a(V)-> "" .`. That leaves all lexical questions to our lexer, and lets forms of one shape,
//! such as a header's records in every module, share one parse. The tree is copied at once into a
//! flat list of nodes that point at tokens, and dropped.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use tree_sitter::{Language, ParseOptions, ParseState, Tree};

use super::shapes::Shapes;
use super::token::{self, Token, TokenKind};
use super::{Fault, Result, limits};
use crate::actor::Name;
use crate::source::Span;

/// How many progress reports tree-sitter may spend on error recovery, which can be very slow.
const RECOVERY_REPORTS: usize = 50;

const SEPARATORS: [char; 8] = ['(', ')', '[', ']', '{', '}', ',', ';'];

struct Grammar {
    language: Language,
    kinds: Vec<String>,
    fields: Vec<String>,
}

static GRAMMAR: LazyLock<Grammar> = LazyLock::new(|| {
    let language = Language::from(tree_sitter_erlang::LANGUAGE);
    let owned = |name: Option<&str>| name.unwrap_or_default().to_owned();
    let kinds = (0..language.node_kind_count() as u16).map(|id| owned(language.node_kind_for_id(id)));
    let fields = (0..=language.field_count() as u16).map(|id| owned(language.field_name_for_id(id)));
    Grammar { kinds: kinds.collect(), fields: fields.collect(), language }
});

/// A named node, in a list that has each node just before its descendants.
#[derive(Clone, Copy)]
pub struct Entry {
    kind: u16,
    field: u16,
    first_token: u32,
    last_token: u32,
    descendants: u32,
}

/// A parsed form.
pub struct Syntax {
    pub tokens: Vec<Token>,
    entries: Vec<Entry>,
}

pub struct Parser<'a> {
    parser: tree_sitter::Parser,
    shapes: &'a Shapes,
}

/// A form that could not be parsed.
pub struct Rejected {
    pub tokens: Vec<Token>,
    pub fault: Fault,
}

impl<'a> Parser<'a> {
    pub fn new(shapes: &'a Shapes) -> Self {
        let mut parser = tree_sitter::Parser::new();
        // Were the grammar refused, every parse would fail and be reported.
        parser.set_language(&GRAMMAR.language).ok();
        Parser { parser, shapes }
    }

    pub fn form(&mut self, tokens: Vec<Token>) -> std::result::Result<Syntax, Rejected> {
        let mut parsed = self.entries(&tokens, false);
        if let Err(first) = &parsed
            && token::kinds(&tokens).any(TokenKind::is_soft_keyword)
        {
            // If both readings fail, the one that gets further is likelier to be the one meant.
            let further = |second: Fault| if second.span > first.span { second } else { first.clone() };
            parsed = self.entries(&tokens, true).map_err(further);
        }
        match parsed {
            Ok(entries) => Ok(Syntax { tokens, entries }),
            Err(fault) => Err(Rejected { tokens, fault }),
        }
    }

    /// Parses the arguments of `-name(A, B).` or `-name A.` as the tuple `{A, B}`.
    pub fn arguments(&mut self, attribute: &[Token]) -> Result<Syntax> {
        let [_, name, written @ .., dot] = attribute else {
            return Err(Fault::new(token::span_of(attribute), "this attribute is incomplete"));
        };
        let enclosed = token::Arguments::split(token::kinds(written));
        let (open, inner, close) = match written {
            [open, inner @ .., close] if enclosed.is_some_and(|list| list.length == written.len()) => {
                (open, inner, close)
            }
            _ => (name, written, dot),
        };
        let mut tokens = vec![Token { kind: TokenKind::Symbol("{"), ..*open }];
        tokens.extend_from_slice(inner);
        tokens.extend([Token { kind: TokenKind::Symbol("}"), ..*close }, dot.clone()]);
        self.form(tokens).map_err(|rejected| rejected.fault)
    }

    fn entries(&mut self, tokens: &[Token], soft_atoms: bool) -> Result<Vec<Entry>> {
        if tokens.len() > limits::FORM_TOKENS {
            let cause = format!("this form has more than {} tokens", limits::FORM_TOKENS);
            return Err(Fault::new(token::span_of(tokens.get(..1).unwrap_or_default()), cause));
        }
        // An error is told by the parse of the whole form.
        self.by_clauses(tokens, soft_atoms).map_or_else(|| self.shape(tokens, soft_atoms), Ok)
    }

    /// Parses each clause of a function by itself, since clauses recur more often than functions do.
    fn by_clauses(&mut self, tokens: &[Token], soft_atoms: bool) -> Option<Vec<Entry>> {
        let starts = clause_starts(tokens);
        if starts.len() < 2 {
            return None;
        }
        let mut entries: Vec<Entry> = Vec::with_capacity(tokens.len());
        for (&start, &end) in starts.iter().zip(starts[1..].iter().chain([&tokens.len()])) {
            let clause = self.shape(&tokens[start..end], soft_atoms).ok()?;
            let shifted = |it: &Entry| Entry {
                first_token: it.first_token + start as u32,
                last_token: it.last_token + start as u32,
                ..*it
            };
            // Each has a root, and the first stands for all.
            entries.extend(clause.iter().skip(usize::from(start > 0)).map(shifted));
        }
        entries[0] = Entry {
            last_token: tokens.len() as u32 - 1,
            descendants: entries.len() as u32 - 1,
            ..*entries.first()?
        };
        Some(entries)
    }

    fn shape(&mut self, tokens: &[Token], soft_atoms: bool) -> Result<Vec<Entry>> {
        let outline = Outline::new(tokens, soft_atoms);
        if let Some(known) = self.shapes.get(&outline.text) {
            return Ok(known);
        }
        let entries = outline.flatten(&outline.parse(&mut self.parser)?)?;
        // Long clauses do not recur, so keeping them would only cost memory.
        if tokens.len() <= 64 || token::attribute_name(tokens).is_some() {
            self.shapes.insert(&outline.text, &entries);
        }
        Ok(entries)
    }
}

/// Where the clauses of a function start: at its name, after a `;`. A guard that calls a namesake looks the same, and its
/// pieces do not parse.
fn clause_starts(tokens: &[Token]) -> Vec<usize> {
    let Some(TokenKind::Atom(name)) = tokens.first().map(|it| &it.kind) else { return Vec::new() };
    let is_start = |three: &[Token]| matches!((&three[0].kind, &three[1].kind, &three[2].kind), (TokenKind::Symbol(";"), TokenKind::Atom(next), TokenKind::Symbol("(")) if next == name);
    let later = tokens.windows(3).zip(1..).filter(|it| is_start(it.0)).map(|it| it.1);
    [0].into_iter().chain(later).collect()
}

/// The text that stands for a form, and the way back from it.
struct Outline<'a> {
    tokens: &'a [Token],
    text: String,
    /// The token for each byte of the text.
    owners: Vec<u32>,
}

impl<'a> Outline<'a> {
    fn new(tokens: &'a [Token], soft_atoms: bool) -> Self {
        let (mut text, mut owners) = (String::new(), Vec::new());
        let attribute = token::attribute_name(tokens).is_some();
        for (at, token) in tokens.iter().enumerate() {
            let word = match &token.kind {
                TokenKind::Atom(name) if (attribute && at == 1) || &**name == "unit" => name,
                soft if soft_atoms && soft.is_soft_keyword() => "a",
                TokenKind::Atom(_) | TokenKind::Annotation(_) => "a",
                TokenKind::Var(_) => "V",
                TokenKind::Integer(_)
                | TokenKind::BigInteger(_)
                | TokenKind::Character(_)
                | TokenKind::Float(_) => "1",
                TokenKind::String(_) | TokenKind::Binary(_) => "\"\"",
                TokenKind::Symbol(symbol) => symbol,
                TokenKind::Dot => ".",
                TokenKind::Invalid(_) => "\\",
            };
            // Each byte costs the parser time, so there is a space only where tokens could fuse.
            if !(word.starts_with(SEPARATORS) || text.ends_with(SEPARATORS)) {
                text.push(' ');
            }
            text.push_str(word);
            owners.resize(text.len(), at as u32);
        }
        Outline { tokens, text, owners }
    }

    fn owner(&self, offset: usize) -> u32 {
        self.owners.get(offset).or(self.owners.last()).copied().unwrap_or_default()
    }

    fn token(&self, offset: usize) -> Option<&Token> {
        self.tokens.get(self.owner(offset) as usize)
    }

    fn fault(&self, offset: usize, cause: impl Into<String>) -> Fault {
        Fault::new(self.token(offset).map(|token| token.span).unwrap_or_default(), cause)
    }

    fn syntax_error(&self, offset: usize) -> Fault {
        let near = self.token(offset).map(|token| token.kind.to_string()).unwrap_or_default();
        self.fault(offset, format!("syntax error near `{}`", near.chars().take(40).collect::<String>()))
    }

    fn parse(&self, parser: &mut tree_sitter::Parser) -> Result<Tree> {
        let (mut first_error, mut reports) = (None, 0);
        let mut progress = |state: &ParseState| {
            if state.has_error() {
                first_error.get_or_insert(state.current_byte_offset());
                reports += 1;
            }
            if reports > RECOVERY_REPORTS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let options = ParseOptions::new().progress_callback(&mut progress);
        let mut read = |offset, _| self.text.as_bytes().get(offset..).unwrap_or_default();
        match parser.parse_with_options(&mut read, None, Some(options)) {
            Some(tree) if tree.root_node().has_error() => {
                // A reserved word that was taken for an atom may be the real cause.
                let stuck = self.syntax_error(error_offset(&tree));
                Err(self.flatten(&tree).err().filter(|earlier| earlier.span < stuck.span).unwrap_or(stuck))
            }
            Some(tree) => Ok(tree),
            None => {
                parser.reset();
                Err(self.syntax_error(first_error.unwrap_or_default()))
            }
        }
    }

    fn flatten(&self, tree: &Tree) -> Result<Vec<Entry>> {
        let mut entries: Vec<Entry> = Vec::with_capacity(self.tokens.len());
        let (mut cursor, mut open) = (tree.walk(), Vec::new());
        loop {
            let node = cursor.node();
            if node.is_named() {
                let start = node.start_byte();
                entries.push(Entry {
                    kind: node.kind_id(),
                    field: cursor.field_id().map_or(0, u16::from),
                    first_token: self.owner(start),
                    last_token: self.owner(node.end_byte().saturating_sub(1)),
                    descendants: 0,
                });
                if cursor.goto_first_child() {
                    open.push(entries.len() - 1);
                    if open.len() > limits::NESTING {
                        return Err(self.fault(start, too_deep()));
                    }
                    continue;
                }
                // The grammar takes a reserved word for an atom wherever the word makes no sense.
                if let Some(Token { kind: word @ TokenKind::Symbol(_), .. }) = self.token(start)
                    && !word.is_soft_keyword()
                    && node.kind() == "atom"
                    && !node.is_missing()
                {
                    return Err(self.syntax_error(start));
                }
            }
            while !cursor.goto_next_sibling() {
                let Some(parent) = open.pop() else { return Ok(entries) };
                let descendants = (entries.len() - parent - 1) as u32;
                if let Some(entry) = entries.get_mut(parent) {
                    entry.descendants = descendants;
                }
                cursor.goto_parent();
            }
        }
    }
}

pub fn too_deep() -> String {
    format!("this code is nested more than {} levels deep", limits::NESTING)
}

/// Where the first innermost error is. An error node holds what was read before the parser was
/// stuck, so its end is nearer to the cause than its start.
fn error_offset(tree: &Tree) -> usize {
    let mut cursor = tree.walk();
    let mut node = tree.root_node();
    while let Some(inner) = node.children(&mut cursor).find(|child| child.has_error()) {
        node = inner;
    }
    if node.is_error() { node.end_byte().saturating_sub(1) } else { node.start_byte() }
}

impl Syntax {
    /// The nodes at the top: the clauses of a function, or one attribute or tuple.
    pub fn top(&self) -> impl Iterator<Item = Node<'_>> {
        Node::siblings(&self.tokens, self.entries.get(1..).unwrap_or_default())
    }

    /// The items of the result of [`Parser::arguments`].
    pub fn arguments(&self) -> Vec<Node<'_>> {
        self.top().flat_map(Node::children).collect()
    }
}

/// A node of the grammar of tree-sitter-erlang, whose names for kinds and fields it uses.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    form: &'a [Token],
    entry: &'a Entry,
    below: &'a [Entry],
}

impl<'a> Node<'a> {
    fn siblings(form: &'a [Token], mut entries: &'a [Entry]) -> impl Iterator<Item = Node<'a>> {
        std::iter::from_fn(move || {
            let (entry, rest) = entries.split_first()?;
            let (below, rest) = rest.split_at_checked(entry.descendants as usize)?;
            entries = rest;
            Some(Node { form, entry, below })
        })
    }

    pub fn kind(self) -> &'static str {
        GRAMMAR.kinds.get(usize::from(self.entry.kind)).map_or("", String::as_str)
    }

    pub fn children(self) -> impl Iterator<Item = Node<'a>> {
        Node::siblings(self.form, self.below)
    }

    pub fn all(self, field: &'static str) -> impl Iterator<Item = Node<'a>> {
        let named = move |id: u16| GRAMMAR.fields.get(usize::from(id)).is_some_and(|name| name == field);
        self.children().filter(move |child| named(child.entry.field))
    }

    pub fn optional(self, field: &'static str) -> Option<Node<'a>> {
        self.all(field).next()
    }

    pub fn get(self, field: &'static str) -> Result<Node<'a>> {
        self.optional(field).ok_or_else(|| self.fault("this is incomplete"))
    }

    /// The children of the node in that field, if there is one.
    pub fn items(self, field: &'static str) -> impl Iterator<Item = Node<'a>> {
        self.optional(field).into_iter().flat_map(Node::children)
    }

    pub fn tokens(self) -> &'a [Token] {
        self.form.get(self.entry.first_token as usize..=self.entry.last_token as usize).unwrap_or_default()
    }

    pub fn span(self) -> Span {
        token::span_of(self.tokens())
    }

    pub fn fault(self, cause: impl Into<String>) -> Fault {
        Fault::new(self.span(), cause)
    }

    /// The token of a node that has just one.
    pub fn leaf(self) -> Option<&'a TokenKind> {
        match self.tokens() {
            [only] => Some(&only.kind),
            _ => None,
        }
    }

    pub fn without_parentheses(mut self) -> Node<'a> {
        while let ("paren_expr", Some(inner)) = (self.kind(), self.children().next()) {
            self = inner;
        }
        self
    }

    pub fn atom(self) -> Option<Name> {
        self.without_parentheses().leaf()?.atom()
    }

    pub fn integer(self) -> Option<i64> {
        self.without_parentheses().leaf()?.integer()
    }

    /// The text of a string, or of several side by side.
    pub fn string(self) -> Option<String> {
        let text = |token: &'a Token| match &token.kind {
            TokenKind::String(text) => Some(&**text),
            _ => None,
        };
        self.without_parentheses().tokens().iter().map(text).collect()
    }

    /// The symbol before the only operand or after the first one.
    pub fn operator(self) -> &'static str {
        let at = match self.children().next() {
            Some(left) if left.entry.first_token == self.entry.first_token => left.entry.last_token + 1,
            _ => self.entry.first_token,
        };
        match self.form.get(at as usize) {
            Some(Token { kind: TokenKind::Symbol(symbol), .. }) => symbol,
            _ => "",
        }
    }

    /// The items and the tail of a list, whose `Last | Tail` the grammar reads as one item.
    pub fn list_parts(self) -> (Vec<Node<'a>>, Option<Node<'a>>) {
        let mut items: Vec<_> = self.children().collect();
        let pipe = items.pop_if(|last| last.kind() == "pipe");
        items.extend(pipe.and_then(|pipe| pipe.optional("lhs")));
        (items, pipe.and_then(|pipe| pipe.optional("rhs")))
    }
}
