//! How atoms are written, and mistyped.

pub fn atom(name: &str) -> String {
    let plain = name.starts_with(char::is_lowercase)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '@');
    if plain { name.into() } else { format!("'{}'", name.escape_debug()) }
}

/// The known name that a wrong one is most likely a slip for.
pub fn similar<'n, T: AsRef<str>>(wrong: &str, known: &'n [T]) -> Option<&'n str> {
    let distance = |name: &str| strsim::osa_distance(&wrong.to_lowercase(), &name.to_lowercase());
    let close = |name: &&str| {
        let (short, long) = if name.len() < wrong.len() { (*name, wrong) } else { (wrong, *name) };
        *name != wrong
            && long.chars().count() > 1
            && (distance(name) <= long.chars().count().div_ceil(4).min(3)
                || short.len() > 2 && long.starts_with(short))
    };
    known.iter().map(AsRef::as_ref).filter(close).min_by_key(|name| (distance(name), *name))
}
