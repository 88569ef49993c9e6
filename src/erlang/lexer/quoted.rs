//! Characters, quoted atoms, strings, triple-quoted strings and sigils.

use super::{Lexer, TokenKind, is_name, is_space};

type Scanned<T> = Result<T, &'static str>;

const UNCLOSED: &str = "this quote is never closed";
const BAD_ESCAPE: &str = "this has a malformed escape sequence";

impl Lexer<'_> {
    pub(super) fn quoted(&mut self, first: char) -> Scanned<TokenKind> {
        if first == '"' {
            return Ok(TokenKind::String(self.string(None)?.into()));
        }
        self.bump();
        match first {
            '\'' => Ok(TokenKind::Atom(self.until('\'', true)?.into())),
            '~' => self.sigil(),
            _ => {
                let code = match self.bump().ok_or("a character must follow `$`")? {
                    '\\' => self.escape().ok_or(BAD_ESCAPE)?,
                    plain => plain.into(),
                };
                Ok(TokenKind::Character(code))
            }
        }
    }

    fn sigil(&mut self) -> Scanned<TokenKind> {
        let prefix = self.read_while(is_name);
        let text = self.string((!prefix.is_empty()).then_some(matches!(prefix, "b" | "s")))?.into();
        match prefix {
            "" | "b" | "B" => Ok(TokenKind::Binary(text)),
            "s" | "S" => Ok(TokenKind::String(text)),
            _ => Err("this is not a sigil of Erlang"),
        }
    }

    /// Unless `escapes` says otherwise, only triple-quoted text is verbatim.
    fn string(&mut self, escapes: Option<bool>) -> Scanned<String> {
        if self.rest.starts_with("\"\"\"")
            && let Some(text) = self.triple_quoted(escapes.unwrap_or(false))
        {
            return text;
        }
        let close = match self.peek() {
            Some('(') => ')',
            Some('[') => ']',
            Some('{') => '}',
            Some('<') => '>',
            Some(same @ ('"' | '\'' | '/' | '|' | '`' | '#')) => same,
            _ => return Err("a delimiter must follow this sigil"),
        };
        self.bump();
        self.until(close, escapes.unwrap_or(true))
    }

    /// `None` if text follows the quotes on their line, which before OTP 27 made adjacent strings.
    fn triple_quoted(&mut self, escapes: bool) -> Option<Scanned<String>> {
        let after = self.rest.trim_start_matches('"');
        let blank = |c| c != '\n' && is_space(c);
        if !after.trim_start_matches(blank).starts_with('\n') {
            // Pairs of quotes are empty strings; passing them all at once keeps lexing linear.
            self.advance((self.rest.len() - after.len() - 1) / 2 * 2);
            return None;
        }
        let quotes = self.read_while(|c| c == '"');
        self.read_while(blank);
        let mut lines = Vec::new();
        while self.eat("\n") {
            let indent = self.read_while(blank);
            if self.eat(quotes) {
                let unindented = |(lead, line): (&str, &str)| {
                    format!("{}{line}", lead.strip_prefix(indent).unwrap_or_default())
                };
                let text = lines.into_iter().map(unindented).collect::<Vec<_>>().join("\n");
                let text = text.strip_suffix('\r').unwrap_or(&text);
                return Some(Lexer::new(self.file, text).text(None, escapes));
            }
            lines.push((indent, self.read_while(|c| c != '\n')));
        }
        Some(Err(UNCLOSED))
    }

    fn until(&mut self, close: char, escapes: bool) -> Scanned<String> {
        self.text(Some(close), escapes)
    }

    /// Reads past `close`, or to the end if there is none, even after a bad escape.
    fn text(&mut self, close: Option<char>, escapes: bool) -> Scanned<String> {
        let (mut text, mut sound) = (String::new(), true);
        loop {
            text.push_str(self.read_while(|c| Some(c) != close && !(escapes && c == '\\')));
            match self.bump() {
                end if end == close => return if sound { Ok(text) } else { Err(BAD_ESCAPE) },
                None => return Err(UNCLOSED),
                Some(_) => match self.escape() {
                    Some(code) => text.push(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)),
                    None => sound = false,
                },
            }
        }
    }

    /// The code of the escape sequence whose backslash has been read.
    fn escape(&mut self) -> Option<u32> {
        if self.peek()?.is_digit(8) {
            return self.code(8, 3);
        }
        Some(match self.bump()? {
            'x' if self.eat("{") => self.code(16, usize::MAX).filter(|_| self.eat("}"))?,
            'x' => self.code(16, 2)?,
            '^' => match self.bump()? {
                '?' => 127,
                control => u32::from(control) & 31,
            },
            'b' => 8,
            'd' => 127,
            'e' => 27,
            'f' => 12,
            'n' => 10,
            'r' => 13,
            's' => 32,
            't' => 9,
            'v' => 11,
            itself => itself.into(),
        })
    }

    fn code(&mut self, base: u32, most: usize) -> Option<u32> {
        let digits = self.rest.chars().take(most).take_while(|c| c.is_digit(base)).count();
        u32::from_str_radix(self.advance(digits), base).ok()
    }
}
