//! Keeps text from the checked code as text, in each language that it is printed in.

/// Nothing in it steers a terminal, or turns the text around it.
pub fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().flat_map(|c| if steers(c) { c.escape_default().collect() } else { vec![c] }).collect()
}

/// The most bytes of one quotation in a sentence, and of a whole sentence.
const LONGEST_QUOTE: usize = 400;
const LONGEST_SENTENCE: usize = 2_000;

/// The two ends of a text that is longer than `most` bytes.
fn abridged(text: &str, most: usize) -> String {
    if text.len() <= most {
        return text.into();
    }
    let (head, tail) = (text.floor_char_boundary(most / 4), text.ceil_char_boundary(text.len() - most / 4));
    format!("{} ... {}", &text[..head], &text[tail..])
}

/// Cuts what a sentence has between backticks, and then the sentence, where those are too long to read.
pub fn shorten(sentence: &mut String) {
    if sentence.len() > LONGEST_QUOTE {
        let part = |(at, part)| abridged(part, if at % 2 == 1 { LONGEST_QUOTE } else { usize::MAX });
        let parts: Vec<String> = sentence.split('`').enumerate().map(part).collect();
        *sentence = abridged(&parts.join("`"), LONGEST_SENTENCE);
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    let ending = if noun.ends_with('s') { "es" } else { "s" };
    format!("{count} {noun}{}", if count == 1 { "" } else { ending })
}

/// A code span of Markdown, which no content ends.
pub fn code(text: &str) -> String {
    let text = printable(text);
    let fence = "`".repeat(text.split(|c| c != '`').map(str::len).max().unwrap_or(0) + 1);
    let space = if fence.len() > 1 || text.is_empty() { " " } else { "" };
    format!("{fence}{space}{text}{space}{fence}")
}

/// A sentence of ours as Markdown. What it has between backticks stays code, and nothing else is markup.
pub fn markdown(sentence: &str) -> String {
    let plain = |part: &str| -> String {
        let escaped = |c: char| if "\\*_[]<>&|~#!@$".contains(c) { format!("\\{c}") } else { c.into() };
        printable(part).chars().map(escaped).collect()
    };
    let parts: Vec<&str> = sentence.split('`').collect();
    let part = |(at, part): (usize, &&str)| {
        if at % 2 == 1 && at + 1 < parts.len() { code(part) } else { plain(part) }
    };
    parts.iter().enumerate().map(part).collect()
}

/// What stands between the quotes of a label in Mermaid.
pub fn mermaid(text: &str) -> String {
    let chars: Vec<char> = printable(text).chars().collect();
    let in_word = |at: usize| {
        at > 0 && chars[at - 1].is_alphanumeric() && chars.get(at + 1).is_some_and(|c| c.is_alphanumeric())
    };
    // A colon can make an icon or a style, and an underscore after anything but a space can end an emphasis.
    let has_keyword = ["fa-", "style", "classDef", "://"].iter().any(|word| text.contains(word));
    let is_plain = |at: usize, c: char| match c {
        ':' => !has_keyword,
        '_' => in_word(at) || at > 0 && chars[at - 1] == ' ',
        _ => c.is_alphanumeric() || " ,./{}()?!=-".contains(c),
    };
    chars
        .iter()
        .enumerate()
        .map(|(at, &c)| if is_plain(at, c) { c.into() } else { format!("#{};", c as u32) })
        .collect()
}

/// What stands between the quotes of a label in DOT.
pub fn dot(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

/// The message of a workflow command of GitHub, or with `is_property` the value of one of its properties.
pub fn workflow(text: &str, is_property: bool) -> String {
    let text =
        text.split('\n').map(|line| printable(line).replace('%', "%25")).collect::<Vec<_>>().join("%0A");
    if is_property { text.replace(':', "%3A").replace(',', "%2C") } else { text }
}
