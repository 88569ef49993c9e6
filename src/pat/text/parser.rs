//! Parses declarations and types. After an error it goes on at the next declaration, or at the body.

use super::lexer::{Class, Token, tokens};
use crate::pat::finding::{Fault, Finding};
use crate::pat::syntax::*;
use crate::pattern::Pattern;
use crate::source::{File, Span};

const MAX_NESTING: usize = 5_000;

pub(super) type Parsed<T> = Result<T, Box<Finding>>;

pub(super) struct Parser<'a> {
    file: &'a File,
    tokens: Vec<Token<'a>>,
    at: usize,
    pub depth: usize,
    pub beam: bool,
    /// The keywords of the guards so far that are no copies.
    pub guards: Vec<Span>,
}

pub fn parse(file: &File) -> (Program, Vec<Finding>) {
    let mut parser =
        Parser { file, tokens: tokens(&file.text), at: 0, depth: 0, beam: false, guards: Vec::new() };
    parser.beam = parser.eat("@beam");
    let mut program = Program { beam: parser.beam, ..Program::default() };
    let mut errors = Vec::new();
    while parser.peek().class != Class::End {
        let start = parser.at;
        let keyword = parser.keyword();
        if let Err(error) = parser.declaration(&mut program) {
            errors.push(*error);
            parser.depth = 0;
            parser.recover(start, keyword.is_some());
            if let (Some(_), Some(name)) = (keyword, parser.tokens.get(start + 1)) {
                program.broken.push(name.text.into());
            }
        }
    }
    (program, errors)
}

impl<'a> Parser<'a> {
    pub fn peek(&self) -> Token<'a> {
        self.tokens[self.at.min(self.tokens.len() - 1)]
    }

    pub fn span(&self) -> Span {
        let token = self.peek();
        self.file.span(token.start, token.start + token.text.len())
    }

    /// The span from `start` to the end of the last token taken.
    pub fn since(&self, start: Span) -> Span {
        let last = self.tokens[self.at.clamp(1, self.tokens.len()) - 1];
        start.to(self.file.span(last.start, last.start + last.text.len()))
    }

    pub fn take(&mut self) -> Token<'a> {
        self.at += 1;
        self.tokens[self.at.min(self.tokens.len()) - 1]
    }

    pub fn is(&self, text: &str) -> bool {
        self.peek().text == text
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.is(text);
        self.at += usize::from(found);
        found
    }

    pub fn fail<T>(&self, expected: &str) -> Parsed<T> {
        let found = (self.peek().class != Class::End).then(|| self.peek().text.into());
        Err(Box::new(Finding::new(self.span(), Fault::Syntax { expected: expected.into(), found })))
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { self.fail(&format!("`{text}`")) }
    }

    pub fn deeper(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            self.fail(&format!("at most {MAX_NESTING} levels of nesting"))
        } else {
            Ok(())
        }
    }

    fn ident(&mut self, class: Class, what: &str) -> Parsed<Ident> {
        if self.peek().class != class {
            return self.fail(what);
        }
        Ok(Ident { span: self.span(), name: self.take().text.into() })
    }

    pub fn lower(&mut self) -> Parsed<Ident> {
        self.ident(Class::Lower, "a name in lower case")
    }

    pub fn upper(&mut self) -> Parsed<Ident> {
        self.ident(Class::Upper, "a name with a capital")
    }

    pub fn between<T>(
        &mut self,
        open: &str,
        close: &str,
        inner: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.expect(open)?;
        let inner = inner(self)?;
        self.expect(close)?;
        Ok(inner)
    }

    /// Items between brackets, with commas.
    pub fn list<T>(&mut self, open: &str, close: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.between(open, close, |parser| {
            let mut items = Vec::new();
            while if items.is_empty() { !parser.is(close) } else { parser.eat(",") } {
                items.push(item(parser)?);
            }
            Ok(items)
        })
    }

    /// The keyword of the declaration that starts here. One that is misspelt is known by what follows
    /// it, since no expression starts with two names.
    fn keyword(&self) -> Option<&'static str> {
        let ahead = |n: usize| self.tokens[(self.at + n).min(self.tokens.len() - 1)];
        let word = matches!(ahead(0).class, Class::Lower | Class::Upper) || self.is("fun");
        let has_signature = ahead(4).text.starts_with(':');
        match (ahead(0).text, ahead(1).class, ahead(2).text) {
            ("def", ..) => Some("def"),
            ("interface", ..) => Some("interface"),
            (_, Class::Lower, "(") if word && has_signature => Some("def"),
            (_, Class::Upper, "{") if word => Some("interface"),
            _ => None,
        }
    }

    /// Moves past what began at `start` and has an error. A declaration ends at its outermost closing
    /// brace, if a new line follows; failing that, everything up to the next keyword belongs to it.
    fn recover(&mut self, start: usize, declaration: bool) {
        let error = self.at.max(start + 1);
        self.at = error;
        while !(self.is("def") || self.is("interface") || self.peek().class == Class::End) {
            self.at += 1;
        }
        let (mut depth, mut lowest, mut end) = (0, 1, None);
        for (at, token) in self.tokens.iter().enumerate().take(self.at).skip(start) {
            depth += isize::from(token.text == "{") - isize::from(token.text == "}");
            if token.text == "}" && at >= error && depth < lowest {
                (lowest, end) = (depth, Some(at));
            }
        }
        if let Some(end) = end.filter(|_| declaration)
            && let Some([brace, next]) = self.tokens.get(end..end + 2)
            && self.file.text[brace.start..next.start].contains('\n')
            && next.text != "else"
        {
            self.at = end + 1;
        }
    }

    fn declaration(&mut self, program: &mut Program) -> Parsed<()> {
        if let Some(keyword) = self.keyword().filter(|keyword| !self.is(keyword)) {
            return self.fail(&format!("`{keyword}`"));
        }
        if self.is("interface") && program.defs.is_empty() {
            self.take();
            let name = self.upper()?;
            let messages =
                self.list("{", "}", |parser| Ok((parser.upper()?, parser.list("(", ")", Self::ty)?)))?;
            program.interfaces.push(Interface { name, messages });
        } else if self.is("interface") {
            return self.fail("a definition, since interfaces come first");
        } else if self.eat("def") {
            let name = self.lower()?;
            let mut function = self.signature()?;
            let parsed = self.between("{", "}", Self::expr).map(|body| function.body = body);
            program.defs.push(Def { name, function });
            parsed?;
        } else {
            let body = self.expr()?;
            if self.peek().class != Class::End {
                return self.fail("the end of the program");
            }
            program.body = Some(body);
        }
        Ok(())
    }

    /// A function whose body is still to be parsed.
    pub fn signature(&mut self) -> Parsed<Function> {
        let params = self.list("(", ")", |parser| Ok((parser.lower()?, parser.annotation()?)))?;
        let result = self.annotation()?;
        Ok(Function { params, result, body: Expr { kind: ExprKind::Invalid, span: self.span() } })
    }

    pub fn annotation(&mut self) -> Parsed<Type> {
        if self.peek().class == Class::Atom {
            return self.fail("`:` and a space before the type");
        }
        self.expect(":")?;
        self.ty()
    }

    pub fn ty(&mut self) -> Parsed<Type> {
        self.deeper()?;
        let ty = if self.eat("(") { self.bracketed_type()? } else { self.named_type()? };
        self.depth -= 1;
        Ok(ty)
    }

    fn bracketed_type(&mut self) -> Parsed<Type> {
        let mut parts = Vec::new();
        if !self.is(")") {
            parts.push(self.ty()?);
        }
        let separator = ["+", "*"].into_iter().find(|separator| self.is(separator)).unwrap_or(",");
        while !(separator == "+" && parts.len() == 2) && self.eat(separator) {
            parts.push(self.ty()?);
        }
        self.expect(")")?;
        if separator != "," {
            return Ok(Type::Data(if separator == "+" { Data::Sum } else { Data::Tuple }, parts));
        }
        let linear = self.eat("-o");
        if !linear && !self.eat("->") {
            return self.fail("`->` or `-o`");
        }
        Ok(Type::Fun { linear, params: parts, result: Box::new(self.ty()?) })
    }

    fn named_type(&mut self) -> Parsed<Type> {
        if self.beam && self.eat("@Any") {
            return Ok(Type::Base(Base::Any));
        }
        let interface = self.ident(Class::Upper, "a type")?;
        let capability = match &*interface.name {
            _ if self.eat("!") => Capability::Send,
            _ if self.eat("?") => Capability::Receive,
            "Int" => return Ok(Type::Base(Base::Int)),
            "Bool" => return Ok(Type::Base(Base::Bool)),
            "String" => return Ok(Type::Base(Base::String)),
            "Atom" => return Ok(Type::Base(Base::Atom)),
            "Unit" => return Ok(Type::UNIT),
            "List" => return Ok(Type::Data(Data::List, vec![self.between("(", ")", Self::ty)?])),
            _ => return self.fail("`!` or `?` after the name of an interface"),
        };
        let written = matches!(self.peek().class, Class::Upper | Class::Int) || self.is("(");
        let pattern = if written { Some(self.pattern(true)?) } else { None };
        let usage = |parser: &mut Self| match () {
            _ if parser.eat("R") => Ok(Usage::Returnable),
            _ if parser.eat("U") => Ok(Usage::Usable),
            _ => parser.fail("`R` or `U`"),
        };
        let usage = if self.is("[") { Some(self.between("[", "]", usage)?) } else { None };
        Ok(Type::Mailbox { interface, capability, pattern, usage })
    }

    pub fn pattern(&mut self, operand_only: bool) -> Parsed<Pattern> {
        let start = self.peek().start;
        let parsed = Pattern::parse_pat(&self.file.text[start..], operand_only);
        let end = start + parsed.as_ref().map_or_else(|error| error.offset, |(_, length)| *length);
        while self.peek().start < end && self.peek().class != Class::End {
            self.at += 1;
        }
        parsed.map(|(pattern, _)| pattern).or_else(|error| self.fail(error.expected))
    }
}
