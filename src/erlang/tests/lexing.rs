use crate::erlang::lexer;
use crate::erlang::token::TokenKind::{self, *};

fn kinds(text: &str) -> Vec<TokenKind> {
    lexer::fragment(text).iter().map(|token| token.kind.clone()).collect()
}

#[test]
fn numbers_have_bases_and_underscores() {
    assert_eq!(
        kinds("1_000 16#ff_ff 36#Z 99999999999999999999"),
        [Integer(1000), Integer(65535), Integer(35), BigInteger("99999999999999999999".into())]
    );
    assert_eq!(kinds("1.5e-2 2#1.1#e3 1_0.2_5"), [Float(0.015), Float(12.0), Float(10.25)]);
    assert_eq!(kinds("1..2."), [Integer(1), Symbol(".."), Integer(2), Dot]);
    assert!(matches!(kinds("37#1").as_slice(), [Invalid(_), _]));
}

#[test]
fn characters_have_their_codes() {
    assert_eq!(
        kinds(r#"$a $\n $\x41 $\x{3bb} $\101 $\^a $" $% $λ $ "#),
        [97, 10, 65, 955, 65, 1, 34, 37, 955, 32].map(Character)
    );
}

#[test]
fn names_may_be_latin1_or_quoted() {
    assert_eq!(
        kinds(r"été Über a@b 'end' 'λ\'' end"),
        [
            Atom("été".into()),
            Var("Über".into()),
            Atom("a@b".into()),
            Atom("end".into()),
            Atom("λ'".into()),
            Symbol("end"),
        ]
    );
}

#[test]
fn sigils_choose_the_type_and_the_escapes() {
    assert_eq!(
        kinds(r#"~"a\n" ~B[a\] ~s{\}} ~S/\n/"#),
        [Binary("a\n".into()), Binary("a\\".into()), String("}".into()), String("\\n".into()),]
    );
}

#[test]
fn triple_quoted_strings_are_verbatim_and_unindented() {
    assert_eq!(kinds("\"\"\"\n  a\\n \"x\".\n   b\n  \"\"\"."), [String("a\\n \"x\".\n b".into()), Dot]);
    assert_eq!(kinds("\"\"\"\"\n\"\"\"\n\"\"\"\""), [String("\"\"\"".into())]);
    assert_eq!(kinds("~b\"\"\"\r\n a\\t\r\n \"\"\""), [Binary("a\t".into())]);
    assert_eq!(kinds(r#""""a" x"#), [String("a".into()), Atom("x".into())]);
}

#[test]
fn only_a_dot_before_space_ends_a_form() {
    assert_eq!(kinds("#r.a.% c"), [Symbol("#"), Atom("r".into()), Symbol("."), Atom("a".into()), Dot]);
}
