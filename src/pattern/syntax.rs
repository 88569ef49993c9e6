//! Patterns as they are written, in contracts and in Pat.

use std::fmt;

use arcstr::ArcStr;

const MAX_NESTING: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Pattern {
    Zero,
    One,
    Tag(ArcStr),
    Sum(Vec<Pattern>),
    Product(Vec<Pattern>),
    Star(Box<Pattern>),
}

#[derive(Debug, PartialEq)]
pub struct SyntaxError {
    /// A byte offset into the parsed text.
    pub offset: usize,
    pub expected: &'static str,
}

impl Pattern {
    /// Parses a contract. Tags have either case or are quoted, and a star stands on either side.
    pub fn parse(text: &str) -> Result<Pattern, SyntaxError> {
        Parser { text, at: 0, pat: false, product: '.', depth: 0 }.whole("`.`, `+` or `*`")
    }

    /// The same with commas for the full stops. The parts of each product stay in their order.
    pub fn parse_sequence(text: &str) -> Result<Pattern, SyntaxError> {
        Parser { text, at: 0, pat: false, product: ',', depth: 0 }.whole("`,`, `+` or `*`")
    }

    /// Parses the pattern, or only the operand, at the start of Pat text. Also gives its length.
    pub fn parse_pat(text: &str, operand_only: bool) -> Result<(Pattern, usize), SyntaxError> {
        let mut parser = Parser { text, at: 0, pat: true, product: '.', depth: 0 };
        let pattern = if operand_only { parser.operand()? } else { parser.sum()? };
        Ok((pattern, parser.at))
    }

    pub fn admits_empty(&self) -> bool {
        match self {
            Pattern::Zero | Pattern::Tag(_) => false,
            Pattern::One | Pattern::Star(_) => true,
            Pattern::Sum(parts) => parts.iter().any(Pattern::admits_empty),
            Pattern::Product(parts) => parts.iter().all(Pattern::admits_empty),
        }
    }

    pub fn has_star(&self) -> bool {
        match self {
            Pattern::Zero | Pattern::One | Pattern::Tag(_) => false,
            Pattern::Star(_) => true,
            Pattern::Sum(parts) | Pattern::Product(parts) => parts.iter().any(Pattern::has_star),
        }
    }

    pub fn for_each_tag<'a>(&'a self, visit: &mut impl FnMut(&'a ArcStr)) {
        match self {
            Pattern::Zero | Pattern::One => {}
            Pattern::Tag(tag) => visit(tag),
            Pattern::Star(inner) => inner.for_each_tag(visit),
            Pattern::Sum(parts) | Pattern::Product(parts) => {
                parts.iter().for_each(|part| part.for_each_tag(visit));
            }
        }
    }

    /// The same for those under a star.
    pub fn for_each_repeated_tag<'a>(&'a self, visit: &mut impl FnMut(&'a ArcStr)) {
        match self {
            Pattern::Zero | Pattern::One | Pattern::Tag(_) => {}
            Pattern::Star(inner) => inner.for_each_tag(visit),
            Pattern::Sum(parts) | Pattern::Product(parts) => {
                parts.iter().for_each(|part| part.for_each_repeated_tag(visit));
            }
        }
    }

    pub fn replace_tags(&self, replace: &mut impl FnMut(&ArcStr) -> Pattern) -> Pattern {
        let mut each = |parts: &[Pattern]| parts.iter().map(|part| part.replace_tags(replace)).collect();
        match self {
            Pattern::Zero | Pattern::One => self.clone(),
            Pattern::Sum(parts) => Pattern::Sum(each(parts)),
            Pattern::Product(parts) => Pattern::Product(each(parts)),
            Pattern::Tag(tag) => replace(tag),
            Pattern::Star(inner) => Pattern::Star(Box::new(inner.replace_tags(replace))),
        }
    }

    /// Prints the pattern, in brackets if it binds more loosely than `level`.
    fn print(&self, f: &mut fmt::Formatter<'_>, level: u8) -> fmt::Result {
        let (own, parts, separator) = match self {
            Pattern::Zero => return f.write_str("0"),
            Pattern::One => return f.write_str("1"),
            Pattern::Tag(tag) => return f.write_str(tag),
            Pattern::Sum(parts) => (0, parts.as_slice(), " + "),
            Pattern::Product(parts) => (1, parts.as_slice(), " . "),
            Pattern::Star(inner) => (2, std::slice::from_ref(&**inner), ""),
        };
        f.write_str(if own < level { "(" } else { "" })?;
        for (index, part) in parts.iter().enumerate() {
            f.write_str(if index > 0 { separator } else { "" })?;
            part.print(f, if own == 2 { 3 } else { own })?;
        }
        f.write_str(if own == 2 { "*" } else { "" })?;
        f.write_str(if own < level { ")" } else { "" })
    }
}

/// The alternate form, `{:#}`, brackets anything but a single operand.
impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.print(f, if f.alternate() { 3 } else { 0 })
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    pat: bool,
    product: char,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// The text from the next token on.
    fn rest(&self) -> &'a str {
        let mut rest = self.text[self.at..].trim_start();
        while self.pat && rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, next)| next).trim_start();
        }
        rest
    }

    fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    fn advance(&mut self, bytes: usize) {
        self.at = self.text.len() - self.rest().len() + bytes;
    }

    fn eat(&mut self, symbol: char) -> bool {
        let found = self.peek() == Some(symbol);
        if found {
            self.advance(1);
        }
        found
    }

    fn fail<T>(&self, expected: &'static str) -> Result<T, SyntaxError> {
        Err(SyntaxError { offset: self.text.len() - self.rest().len(), expected })
    }

    fn whole(mut self, operators: &'static str) -> Result<Pattern, SyntaxError> {
        let pattern = self.sum()?;
        if self.peek().is_none() { Ok(pattern) } else { self.fail(operators) }
    }

    fn sum(&mut self) -> Result<Pattern, SyntaxError> {
        self.chain('+', Pattern::Sum, |parser| {
            parser.chain(parser.product, Pattern::Product, Parser::starred)
        })
    }

    fn chain(
        &mut self,
        operator: char,
        join: fn(Vec<Pattern>) -> Pattern,
        part: fn(&mut Self) -> Result<Pattern, SyntaxError>,
    ) -> Result<Pattern, SyntaxError> {
        let mut parts = vec![part(self)?];
        while self.eat(operator) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn starred(&mut self) -> Result<Pattern, SyntaxError> {
        let before = !self.pat && self.eat('*');
        let operand = self.operand()?;
        Ok(if self.eat('*') || before { Pattern::Star(Box::new(operand)) } else { operand })
    }

    fn operand(&mut self) -> Result<Pattern, SyntaxError> {
        if self.depth > MAX_NESTING {
            return self.fail("a pattern with fewer levels of brackets");
        }
        if self.eat('(') {
            self.depth += 1;
            let inner = self.sum()?;
            self.depth -= 1;
            return if self.eat(')') { Ok(inner) } else { self.fail("`)`") };
        }
        let rest = self.rest();
        if !self.pat
            && let Some((quoted, _)) = rest.strip_prefix('\'').and_then(|text| text.split_once('\''))
        {
            self.advance(quoted.len() + 2);
            return Ok(Pattern::Tag(quoted.into()));
        }
        let extra = if self.pat { '\'' } else { '@' };
        let end = rest.find(|c: char| !(c.is_alphanumeric() || c == '_' || c == extra));
        let name = &rest[..end.unwrap_or(rest.len())];
        let starts_tag = |c: char| if self.pat { c.is_ascii_uppercase() } else { c.is_alphabetic() };
        let pattern = match name {
            "0" => Pattern::Zero,
            "1" => Pattern::One,
            _ if name.starts_with(starts_tag) => Pattern::Tag(name.into()),
            _ => return self.fail("a tag, `1`, `0` or `(`"),
        };
        self.advance(name.len());
        Ok(pattern)
    }
}
