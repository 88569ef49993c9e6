//! Integers and floats, in any base and with `_` between digits.

use super::{Lexer, TokenKind};

fn big(digits: &str, base: u32) -> TokenKind {
    TokenKind::BigInteger(match u128::from_str_radix(digits, base) {
        Ok(value) => value.to_string().into(),
        Err(_) if base == 10 => digits.trim_start_matches('0').into(),
        Err(_) => format!("{base}#{digits}").into(),
    })
}

impl Lexer<'_> {
    pub(super) fn number(&mut self) -> TokenKind {
        let mut whole = self.digits(10);
        let mut base = 10;
        let based = self.eat("#");
        if based {
            match whole.parse() {
                Ok(written @ 2..=36) => base = written,
                _ => return TokenKind::Invalid("the base of a number must be from 2 to 36"),
            }
            whole = self.digits(base);
            if whole.is_empty() {
                return TokenKind::Invalid("this number has a base but no digits");
            }
        }
        if !self.eat_before_digit(".", base) {
            return i64::from_str_radix(&whole, base).map_or_else(|_| big(&whole, base), TokenKind::Integer);
        }
        let fraction = self.digits(base);
        let exponent = self.exponent(if based { ["#e", "#E"] } else { ["e", "E"] });
        if base == 10 {
            return TokenKind::Float(format!("{whole}.{fraction}e{exponent}").parse().unwrap_or(f64::MAX));
        }
        let digits = whole.chars().chain(fraction.chars()).filter_map(|digit| digit.to_digit(base));
        let mantissa = digits.fold(0.0, |sum, digit| sum * f64::from(base) + f64::from(digit));
        TokenKind::Float(mantissa * f64::from(base).powf(f64::from(exponent) - fraction.len() as f64))
    }

    fn exponent(&mut self, markers: [&str; 2]) -> i32 {
        if !markers.iter().any(|marker| self.eat(marker)) {
            return 0;
        }
        let negative = !self.eat("+") && self.eat("-");
        let size = self.digits(10).parse().unwrap_or(i32::MAX);
        if negative { -size } else { size }
    }

    fn digits(&mut self, base: u32) -> String {
        let mut digits = self.read_while(|c| c.is_digit(base)).to_owned();
        while !digits.is_empty() && self.eat_before_digit("_", base) {
            digits.push_str(self.read_while(|c| c.is_digit(base)));
        }
        digits
    }

    fn eat_before_digit(&mut self, prefix: &str, base: u32) -> bool {
        let after = self.rest.strip_prefix(prefix);
        after.is_some_and(|after| after.starts_with(|c: char| c.is_digit(base))) && self.eat(prefix)
    }
}
