//! Turns the syntax tree of a file into terms.

use tree_sitter::{Node, Parser};

use super::limits::NESTING;
use super::term::{BLOCK, Head, Term};
use crate::actor::{Kind, Name};
use crate::source::{File, Span};

/// The statements of a text as one block. `place` gives the span of a range of its bytes.
pub fn parse(text: &str, place: &dyn Fn(usize, usize) -> Span) -> Term {
    let mut parser = Parser::new();
    let tree = parser
        .set_language(&tree_sitter_elixir::LANGUAGE.into())
        .ok()
        .and_then(|()| parser.parse(mended(text), None));
    let mut reader = Reader { text, place, depth: 0 };
    tree.map_or_else(|| Term::leaf(Head::Error, place(0, 0)), |tree| reader.term(tree.root_node()))
}

/// The text as the parser gets it, with the same length. The grammar refuses some code that Elixir accepts.
fn mended(text: &str) -> Vec<u8> {
    let mut bytes = without_false_operators(text);
    // A comma after the last keyword of a map update is an error to it. Terms are read from the text itself, so this
    // does no harm in a string.
    for (at, _) in text.match_indices(',').filter(|(at, _)| !text[..*at].ends_with(['?', '\\', '~'])) {
        let mut rest = text[at + 1..].trim_start();
        while let Some(comment) = rest.strip_prefix('#').filter(|rest| !rest.starts_with('{')) {
            rest = comment.split_once('\n').map_or("", |it| it.1).trim_start();
        }
        if rest.starts_with('}') {
            bytes[at] = b' ';
        }
    }
    // It takes the second of two backslashes in a sigil such as `~S(\\)` for an escape of the bracket.
    for (at, _) in text.match_indices(r"\\") {
        bytes[at..at + 2].copy_from_slice(if is_operator(text, at) { br"\\" } else { br"\n" });
    }
    bytes
}

/// Whether two backslashes are an atom, or are not followed at once by what could end a sigil.
fn is_operator(text: &str, at: usize) -> bool {
    !text[at + 2..].starts_with([')', ']', '}', '>', '/', '|', '"', '\''])
        || text[..at].strip_suffix(':').is_some_and(|before| before.ends_with([' ', '[', '{', '(']))
        || text[..at].ends_with(' ') && text[at + 2..].starts_with(['"', '\''])
}

/// The grammar takes the start of a line such as `invalid ->` for an operator that goes on with the line before. So the
/// parser gets another first letter for such a name, which is still read from the text itself.
fn without_false_operators(text: &str) -> Vec<u8> {
    let (mut bytes, mut start) = (text.as_bytes().to_vec(), 0);
    for line in text.split_inclusive('\n') {
        let code = line.trim_start_matches([' ', '\t']);
        let is_name =
            |rest: &str| rest.starts_with(|c: char| c.is_alphanumeric() || matches!(c, '_' | '?' | '!'));
        if ["in", "or", "and", "not", "when"].iter().any(|word| code.strip_prefix(word).is_some_and(is_name))
        {
            bytes[start + line.len() - code.len()] = b'x';
        }
        start += line.len();
    }
    bytes
}

pub fn file(file: &File) -> Term {
    parse(&file.text, &|start, end| file.span(start, end))
}

struct Reader<'a> {
    text: &'a str,
    place: &'a dyn Fn(usize, usize) -> Span,
    depth: usize,
}

fn children(node: Node<'_>) -> Vec<Node<'_>> {
    let mut cursor = node.walk();
    let kept = |child: &Node| child.is_missing() || child.is_named() && child.kind() != "comment";
    node.children(&mut cursor).filter(kept).collect()
}

fn integer(text: &str) -> Head {
    let digits = text.replace('_', "");
    let radix = [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find(|known| digits.starts_with(known.0));
    let value = radix.map_or_else(|| digits.parse(), |(_, radix)| i64::from_str_radix(&digits[2..], radix));
    value.map_or(Head::Value(Some(Kind::Integer)), Head::Integer)
}

/// The modules that a HEEx template gives as `module={Name}`.
pub fn components(template: &str, span: Span) -> Vec<Term> {
    let names = template.split("module={").skip(1).filter_map(|rest| Some(rest.split_once('}')?.0.trim()));
    let is_alias = |name: &&str| {
        name.starts_with(char::is_uppercase) && name.chars().all(|c| c.is_alphanumeric() || "._".contains(c))
    };
    let named = |name: &str| match name.strip_prefix("__MODULE__.") {
        Some(rest) => Some(Term::call(
            ".",
            vec![
                Term::leaf(Head::Var("__MODULE__".into(), 0), span),
                Term::leaf(Head::Alias(rest.into()), span),
            ],
            span,
        )),
        None => Some(name).filter(is_alias).map(|name| Term::leaf(Head::Alias(name.into()), span)),
    };
    names.filter_map(named).collect()
}

/// The character that an escape sequence stands for, or that is written as it is.
fn character(text: &str) -> Option<char> {
    let Some(rest) = text.strip_prefix('\\').filter(|rest| !rest.is_empty()) else {
        return text.chars().next();
    };
    match rest.chars().next()? {
        'x' | 'u' => char::from_u32(u32::from_str_radix(rest[1..].trim_matches(['{', '}']), 16).ok()?),
        letter => Some(
            "0abdefnrstv".find(letter).map_or(letter, |at| b"\0\x07\x08\x7f\x1b\x0c\n\r \t\x0b"[at].into()),
        ),
    }
}

impl<'a> Reader<'a> {
    fn text(&self, node: Node) -> &'a str {
        self.text.get(node.byte_range()).unwrap_or_default()
    }

    fn span(&self, node: Node) -> Span {
        let blank = self.text(node).len() - self.text(node).trim_start().len();
        (self.place)(node.start_byte() + blank, node.end_byte())
    }

    fn term(&mut self, node: Node) -> Term {
        if self.depth > NESTING || node.is_missing() {
            return Term::leaf(Head::Error, self.span(node));
        }
        self.depth += 1;
        let term = self.read(node);
        self.depth -= 1;
        // A part that is broken and has no term of its own must not go unnoticed.
        let is_broken = |child: &Node| child.is_error() || child.is_missing();
        let broken = node.has_error().then(|| children(node).into_iter().find(is_broken)).flatten();
        match broken.filter(|_| !term.args.iter().chain([&term]).any(|it| it.head == Head::Error)) {
            Some(part) if !term.any(&|it| it.head == Head::Error) => {
                Term::new(Head::Error, vec![term], self.span(part))
            }
            _ => term,
        }
    }

    fn terms(&mut self, node: Node) -> Vec<Term> {
        children(node).into_iter().map(|child| self.term(child)).collect()
    }

    fn field(&mut self, node: Node, name: &str) -> Term {
        match node.child_by_field_name(name) {
            Some(child) => self.term(child),
            None => Term::leaf(Head::Error, self.span(node)),
        }
    }

    fn read(&mut self, node: Node) -> Term {
        let (span, text) = (self.span(node), self.text(node));
        let leaf = |head| Term::leaf(head, span);
        match node.kind() {
            "source" => Term::call(BLOCK, self.terms(node), span),
            "block" | "body" | "interpolation" => self.block(children(node), span),
            "identifier" | "operator_identifier" => leaf(Head::Var(text.trim().into(), 0)),
            "alias" => leaf(Head::Alias(text.split_whitespace().collect::<String>().into())),
            "integer" => leaf(integer(text)),
            "float" => leaf(Head::Value(Some(Kind::Float))),
            "char" => {
                let code = text.get(1..).and_then(character);
                leaf(code.map_or(Head::Value(Some(Kind::Integer)), |code| Head::Integer(code as i64)))
            }
            "boolean" | "nil" => Term::of_atom(text, span),
            "atom" => Term::of_atom(text.get(1..).unwrap_or_default(), span),
            "keyword" => Term::of_atom(text.trim_end().strip_suffix(':').unwrap_or(text), span),
            "quoted_atom" | "quoted_keyword" => self.quoted(node, Kind::Atom, Head::Atom),
            "string" => self.quoted(node, Kind::Binary, Head::Text),
            "charlist" => self.quoted(node, Kind::List, |_| Head::Value(Some(Kind::List))),
            "sigil" => self.sigil(node),
            "list" => Term::new(Head::List, self.entries(node), span),
            "keywords" | "arguments" => Term::new(Head::List, self.terms(node), span),
            "pair" => Term::new(Head::Tuple, vec![self.field(node, "key"), self.field(node, "value")], span),
            "tuple" => Term::new(Head::Tuple, self.terms(node), span),
            "bitstring" => Term::call("<<>>", self.terms(node), span),
            "map" => self.map(node),
            "unary_operator" => {
                let operator = node.child_by_field_name("operator").map_or("", |it| self.text(it).trim());
                let operand = children(node).pop().map_or(leaf(Head::Error), |operand| self.term(operand));
                Term::call(operator, vec![operand], span)
            }
            "binary_operator" => self.binary(node),
            "dot" => Term::call(".", vec![self.field(node, "left"), self.field(node, "right")], span),
            "call" => self.call(node),
            "access_call" => {
                let args = vec![self.field(node, "target"), self.field(node, "key")];
                Term::call("[]", args, span)
            }
            "anonymous_function" => Term::call("fn", self.terms(node), span),
            "stab_clause" => self.stab(node),
            _ => Term::new(Head::Error, self.terms(node), span),
        }
    }

    fn block(&mut self, nodes: Vec<Node>, span: Span) -> Term {
        let has_clauses = nodes.iter().any(|node| node.kind() == "stab_clause");
        let mut terms: Vec<Term> = nodes.into_iter().map(|node| self.term(node)).collect();
        match terms.len() {
            _ if has_clauses => Term::new(Head::List, terms, span),
            1 => terms.remove(0),
            _ => Term::call(BLOCK, terms, span),
        }
    }

    /// The items of a list or map, with the entries of its keywords among them.
    fn entries(&mut self, node: Node) -> Vec<Term> {
        let items =
            |child: Node| if child.kind() == "keywords" { self.terms(child) } else { vec![self.term(child)] };
        children(node).into_iter().flat_map(items).collect()
    }

    fn map(&mut self, node: Node) -> Term {
        let (parts, span) = (children(node), self.span(node));
        let part = |kind| parts.iter().copied().find(|part| part.kind() == kind);
        let map =
            Term::call("%{}", part("map_content").map_or(Vec::new(), |content| self.entries(content)), span);
        match part("struct").and_then(|name| children(name).pop()) {
            Some(name) => Term::call("%", vec![self.term(name), map], span),
            None => map,
        }
    }

    /// The text between quotes, or else its pieces and the expressions between them.
    fn content(&mut self, node: Node) -> Result<String, Vec<Term>> {
        let (mut text, mut parts, span) = (String::new(), Vec::new(), self.span(node));
        let piece = |text: String| (!text.is_empty()).then(|| Term::leaf(Head::Text(text.into()), span));
        for child in children(node) {
            match child.kind() {
                "quoted_content" => text += self.text(child),
                "escape_sequence" => text.extend(character(self.text(child))),
                "interpolation" => {
                    parts.extend(piece(std::mem::take(&mut text)).into_iter().chain([self.term(child)]))
                }
                _ => {}
            }
        }
        if parts.is_empty() { Ok(text) } else { Err(parts.into_iter().chain(piece(text)).collect()) }
    }

    fn quoted(&mut self, node: Node, kind: Kind, head: impl FnOnce(Name) -> Head) -> Term {
        match self.content(node) {
            Ok(text) if text.is_empty() && kind == Kind::List => Term::leaf(Head::List, self.span(node)),
            Ok(text) => Term::leaf(head(text.into()), self.span(node)),
            Err(parts) => Term::new(Head::Value(Some(kind)), parts, self.span(node)),
        }
    }

    fn sigil(&mut self, node: Node) -> Term {
        let span = self.span(node);
        let part =
            |kind| children(node).into_iter().find(|it| it.kind() == kind).map_or("", |it| self.text(it));
        let (name, modifiers) = (part("sigil_name"), part("sigil_modifiers"));
        match (name, self.content(node)) {
            ("s" | "S", _) => self.quoted(node, Kind::Binary, Head::Text),
            ("c" | "C", _) => self.quoted(node, Kind::List, |_| Head::Value(Some(Kind::List))),
            ("w" | "W", Ok(text)) => {
                let word = |word: &str| match modifiers {
                    "a" => Head::Atom(word.into()),
                    "c" => Head::Value(Some(Kind::List)),
                    _ => Head::Text(word.into()),
                };
                Term::new(
                    Head::List,
                    text.split_whitespace().map(|it| Term::leaf(word(it), span)).collect(),
                    span,
                )
            }
            ("H", Ok(text)) => Term::new(Head::Template, components(&text, span), span),
            (_, content) => Term::new(Head::Value(None), content.err().unwrap_or_default(), span),
        }
    }

    fn binary(&mut self, node: Node) -> Term {
        let span = self.span(node);
        let operator = node.child_by_field_name("operator").map_or("", |it| self.text(it).trim());
        let (left, right) = (self.field(node, "left"), self.field(node, "right"));
        match operator {
            "=>" => Term::new(Head::Tuple, vec![left, right], span),
            "when" if node.child_by_field_name("left").is_some_and(|it| it.kind() == "arguments") => {
                Term::call("when", [&left.args[..], &[right]].concat(), span)
            }
            _ if operator.starts_with("not") => {
                Term::call("not", vec![Term::call("in", vec![left, right], span)], span)
            }
            _ => Term::call(operator, vec![left, right], span),
        }
    }

    fn stab(&mut self, node: Node) -> Term {
        let span = self.span(node);
        let left = match node.child_by_field_name("left").map(|left| self.term(left)) {
            Some(params) if params.head == Head::List => params,
            Some(guarded) => Term::new(Head::List, vec![guarded.clone()], guarded.span),
            None => Term::leaf(Head::List, span),
        };
        let body =
            node.child_by_field_name("right").map_or(Term::of_atom("nil", span), |body| self.term(body));
        Term::call("->", vec![left, body], span)
    }

    /// A `do` block, as the keyword list that it stands for.
    fn sections(&mut self, node: Node) -> Term {
        let (sections, own): (Vec<_>, Vec<_>) =
            children(node).into_iter().partition(|it| it.kind().ends_with("_block"));
        let mut entries = vec![Term::pair("do", self.block(own, self.span(node)))];
        for section in sections {
            let body = self.block(children(section), self.span(section));
            entries.push(Term::pair(section.kind().trim_end_matches("_block"), body));
        }
        Term::new(Head::List, entries, self.span(node))
    }

    fn call(&mut self, node: Node) -> Term {
        let (span, parts) = (self.span(node), children(node));
        let Some((&target, rest)) = parts.split_first() else { return Term::leaf(Head::Error, span) };
        let (head, mut args) = match (target.kind(), target.child_by_field_name("right")) {
            ("identifier", _) => (Head::Call(self.text(target).into()), Vec::new()),
            ("dot", None) => (Head::Apply, vec![self.field(target, "left")]),
            ("dot", Some(name)) => {
                let name = self.text(name).trim_matches(['"', '\'']).into();
                let head = if rest.is_empty() { Head::Field(name) } else { Head::Remote(name) };
                (head, vec![self.field(target, "left")])
            }
            _ => (Head::Invoke, vec![self.term(target)]),
        };
        for &part in rest {
            match part.kind() {
                "arguments" => args.extend(self.terms(part)),
                "do_block" => args.push(self.sections(part)),
                _ => args.push(self.term(part)),
            }
        }
        Term::new(head, args, span)
    }
}
