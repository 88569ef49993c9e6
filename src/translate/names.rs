//! Pat names for atoms, interfaces and functions. The name of a tag can be read back.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::contract::{Interface, Message};
use crate::pat::syntax::Name;
use crate::pattern::Pattern;

/// The tag of a message that has no atom for a tag.
pub const UNTAGGED: &str = "Untagged''";

/// `sale` is `Sale`. Any other atom is spelled after `Q'`, with its odd characters as `_hex_`.
pub fn of_atom(atom: &str) -> Name {
    let plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if atom.starts_with(|c: char| c.is_ascii_lowercase()) && atom.chars().all(plain) && atom != "q" {
        return format!("{}{}", atom[..1].to_ascii_uppercase(), &atom[1..]).into();
    }
    let spell =
        |c: char| if c.is_ascii_alphanumeric() { c.to_string() } else { format!("_{:x}_", u32::from(c)) };
    format!("Q'{}", atom.chars().map(spell).collect::<String>()).into()
}

/// The atom that a tag stands for.
pub fn atom(tag: &str) -> String {
    let (quoted, rest) = tag.strip_prefix("Q'").map_or((false, tag), |rest| (true, rest));
    let name = rest.split('\'').next().unwrap_or(rest);
    if !quoted {
        return name.chars().take(1).map(|c| c.to_ascii_lowercase()).chain(name.chars().skip(1)).collect();
    }
    let odd = |hex| {
        u32::from_str_radix(hex, 16).ok().and_then(char::from_u32).map(String::from).unwrap_or_default()
    };
    name.split('_')
        .enumerate()
        .map(|(at, part)| if at % 2 == 1 { odd(part) } else { part.to_owned() })
        .collect()
}

/// Where an interface has one atom in several forms, each tag ends in the size of its tuple.
pub fn tag(interface: &Interface, index: usize) -> Name {
    let message = &interface.messages[index];
    match interface.messages.iter().filter(|other| other.tag == message.tag).count() {
        1 => of_atom(&message.tag),
        _ => format!("{}'{}", of_atom(&message.tag), message.arity().map_or(0, |arity| arity + 1)).into(),
    }
}

/// The size of the tuple that a tag ends in; 0 is a bare atom.
pub fn size(tag: &str) -> Option<usize> {
    tag.strip_prefix("Q'").unwrap_or(tag).split_once('\'')?.1.parse().ok()
}

/// A contract in Pat's tags.
pub fn pattern(interface: &Interface, written: &Pattern) -> Pattern {
    written.replace_tags(&mut |atom| {
        let declared = (0..interface.messages.len()).filter(|&index| interface.messages[index].tag == *atom);
        let mut tags: Vec<_> = declared.map(|index| Pattern::Tag(tag(interface, index))).collect();
        if tags.len() == 1 { tags.remove(0) } else { Pattern::Sum(tags) }
    })
}

/// A number of payloads for a message of the wrong form. Pat has no way to tell `stop` from `{stop}`.
pub fn other_arity(declared: &Message, found: Option<usize>) -> usize {
    found.unwrap_or(0) + usize::from(found.unwrap_or(0) == declared.fields().len())
}

/// Hands out names that Pat accepts, each once.
#[derive(Default)]
pub struct Names {
    taken: FxHashSet<Name>,
    counts: FxHashMap<String, usize>,
}

impl Names {
    pub fn fresh(&mut self, wish: &str, capital: bool, avoid: &Names) -> Name {
        let mut stem: String =
            wish.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        if !stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
            stem.insert(0, 'x');
        }
        let first = &mut stem[..1];
        if capital {
            first.make_ascii_uppercase()
        } else {
            first.make_ascii_lowercase()
        }
        let count = self.counts.entry(stem.clone()).or_default();
        loop {
            *count += 1;
            let name: Name = if *count == 1 { stem.as_str().into() } else { format!("{stem}{count}").into() };
            if !crate::pat::is_reserved(&name)
                && !avoid.taken.contains(&name)
                && self.taken.insert(name.clone())
            {
                return name;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_atom_can_be_read_back_from_its_tag() {
        for atom in ["sale", "a_b", "DOWN", "q", "$gen_call", "två ord", "it's", ""] {
            assert_eq!(super::atom(&super::of_atom(atom)), atom);
            assert_eq!(super::atom(&format!("{}'2", super::of_atom(atom))), atom);
        }
    }
}
