//! The order in which one client makes its requests of one server, as in `open, (read + write)*, close`.
//!
//! It is a regular expression, in which a comma means "then". A client may stop anywhere, and may make a request
//! that the order does not name at any time. The automaton is Glushkov's: a state is a place in the text.

use std::collections::BTreeSet;

use crate::actor::Name;
use crate::pattern::{Pattern, SyntaxError};

/// The places where a client may be. 0 is the start, and each other is just after the tag of that number.
pub type Places = BTreeSet<usize>;

#[derive(Clone, Debug)]
pub struct Order {
    pub text: String,
    tags: Vec<Name>,
    /// The places that can come after each.
    follows: Vec<Places>,
}

impl Order {
    pub fn parse(text: &str) -> Result<Order, SyntaxError> {
        let pattern = Pattern::parse_sequence(text)?;
        let mut order = Order { text: text.trim().into(), tags: Vec::new(), follows: vec![Places::new()] };
        order.follows[0] = order.add(&pattern).0;
        Ok(order)
    }

    /// Adds the places of a part, and gives those that it can start and end with.
    fn add(&mut self, part: &Pattern) -> (Places, Places) {
        let (mut firsts, mut lasts) = (Places::new(), Places::new());
        match part {
            Pattern::Zero | Pattern::One => {}
            Pattern::Tag(tag) => {
                self.tags.push(tag.clone());
                self.follows.push(Places::new());
                firsts.insert(self.tags.len());
                lasts.insert(self.tags.len());
            }
            Pattern::Sum(options) => {
                for (first, last) in options.iter().map(|option| self.add(option)) {
                    firsts.extend(first);
                    lasts.extend(last);
                }
            }
            Pattern::Product(steps) => {
                let mut may_be_first = true;
                for step in steps {
                    let (first, last) = self.add(step);
                    lasts.iter().for_each(|&before| self.follows[before].extend(&first));
                    if may_be_first {
                        firsts.extend(first);
                    }
                    if !step.admits_empty() {
                        may_be_first = false;
                        lasts.clear();
                    }
                    lasts.extend(last);
                }
            }
            Pattern::Star(round) => {
                (firsts, lasts) = self.add(round);
                lasts.iter().for_each(|&before| self.follows[before].extend(&firsts));
            }
        }
        (firsts, lasts)
    }

    pub fn tags(&self) -> impl Iterator<Item = &Name> {
        self.tags.iter()
    }

    pub fn start(&self) -> Places {
        Places::from([0])
    }

    pub fn anywhere(&self) -> Places {
        (0..self.follows.len()).collect()
    }

    /// Where a request leads. That is nowhere if it is out of order.
    pub fn after(&self, places: &Places, tag: &Name) -> Places {
        if !self.tags.contains(tag) {
            return places.clone();
        }
        self.following(places).filter(|&next| self.tags[next - 1] == *tag).collect()
    }

    /// The requests that can come next.
    pub fn next(&self, places: &Places) -> BTreeSet<Name> {
        self.following(places).map(|next| self.tags[next - 1].clone()).collect()
    }

    fn following(&self, places: &Places) -> impl Iterator<Item = usize> {
        places.iter().flat_map(|&place| self.follows[place].iter().copied())
    }

    /// A shortest series of requests that this order allows, and the other does not.
    pub fn beyond(&self, other: &Order) -> Option<Vec<Name>> {
        let tags: BTreeSet<&Name> = self.tags().chain(other.tags()).collect();
        let mut pending = std::collections::VecDeque::from([(self.start(), other.start(), Vec::new())]);
        let mut seen = BTreeSet::new();
        while let Some((own, theirs, series)) = pending.pop_front().filter(|_| seen.len() < MAX_PAIRS) {
            for &tag in &tags {
                let (own, theirs) = (self.after(&own, tag), other.after(&theirs, tag));
                if own.is_empty() || !seen.insert((own.clone(), theirs.clone())) {
                    continue;
                }
                let series = [&series[..], std::slice::from_ref(tag)].concat();
                if theirs.is_empty() {
                    return Some(series);
                }
                pending.push_back((own, theirs, series));
            }
        }
        None
    }
}

/// How many pairs of states two orders are compared in. There can be exponentially many.
const MAX_PAIRS: usize = 20_000;

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(order: &str, series: &str) -> bool {
        let order = Order::parse(order).unwrap();
        !series.split(' ').fold(order.start(), |places, tag| order.after(&places, &tag.into())).is_empty()
    }

    #[test]
    fn a_series_is_allowed_if_it_is_the_start_of_one_that_the_order_has() {
        let order = "(open, (read + write)*, (sync + 1), close)*";
        for good in ["open", "open close", "open read write read sync close open", "ping open ping close"] {
            assert!(allows(order, good), "{good}");
        }
        for bad in ["read", "open open", "open close read", "open sync read", "open sync sync"] {
            assert!(!allows(order, bad), "{bad}");
        }
        assert!(allows("a*, b*, c", "c") && !allows("a*, b*, c", "b a"));
    }

    #[test]
    fn two_orders_differ_by_a_shortest_series() {
        let [wide, narrow] = ["open, read*, close", "open, read, close"].map(|it| Order::parse(it).unwrap());
        assert_eq!(wide.beyond(&narrow).unwrap(), ["open", "close"]);
        assert_eq!(narrow.beyond(&wide), None);
    }

    #[test]
    fn a_full_stop_is_refused() {
        assert_eq!(Order::parse("open . close").unwrap_err().offset, 5);
    }
}
