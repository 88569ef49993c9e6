//! The rules of the semantics, and the soundness of the checker against them.

use std::path::Path;

use super::{End, Random, run};
use crate::pat::{self, syntax::Program};
use crate::source::Sources;

/// The program, if it parses.
fn parsed(text: &str) -> Option<Program> {
    let (program, errors) = pat::parse(&Sources::default().add(Path::new("t.pat"), text.into()));
    errors.is_empty().then_some(program)
}

fn ends(body: &str) -> Vec<(End, String)> {
    let program = parsed(&format!("interface M {{ A(), B(), C(M!) }}\n{body}")).unwrap();
    let mut ends: Vec<_> =
        (0..40).map(|seed| run(&program, seed, 2_000)).map(|run| (run.end, run.printed)).collect();
    ends.sort_by_key(|end| format!("{end:?}"));
    ends.dedup();
    ends
}

#[test]
fn free_waits_until_no_name_of_the_mailbox_is_left() {
    let drain = "def drain(m: M?): Unit { guard m : A* { free -> print(\"freed\") receive A() from m -> print(\"a\"); drain(m) } }";
    let later = "let m = new[M] in spawn { drain(m) }; spawn { sleep(1); m ! A() }; m ! A()";
    assert_eq!(ends(&format!("{drain} {later}")), [(End::Done, "a\na\nfreed\n".into())]);
    let in_message = "let m = new[M] in let n = new[M] in spawn { drain(m) }; n ! C(m);\n\
                      guard n : C { receive C(k) from n -> free(n); k ! A() }";
    assert_eq!(ends(&format!("{drain} {in_message}")), [(End::Done, "a\nfreed\n".into())]);
}

#[test]
fn the_seed_decides_which_message_is_taken() {
    let both = "let m = new[M] in m ! A(); m ! B(); guard m : A.B { receive A() from m -> print(\"a\") receive B() from m -> print(\"b\") }";
    assert_eq!(ends(both).into_iter().map(|end| end.1).collect::<Vec<_>>(), ["a\n", "b\n"]);
}

#[test]
fn each_way_to_go_wrong_is_told_apart() {
    let end = |body| ends(body).remove(0).0;
    assert!(matches!(end("let m = new[M] in fail(m)[Unit]"), End::Fail(_)));
    assert!(matches!(
        end("let m = new[M] in guard m : A { receive A() from n -> free(n) }; m ! A()"),
        End::WaitsOnItself(_)
    ));
    assert!(matches!(end("let m = new[M] in m ! A(); free(m)"), End::WaitsOnItself(_)));
    let wait = |own, other| format!("guard {own} : A {{ receive A() from k -> free(k); {other} ! A() }}");
    let cycle =
        format!("let m = new[M] in let n = new[M] in spawn {{ {} }}; {}", wait("m", "n"), wait("n", "m"));
    assert!(matches!(end(&cycle), End::Deadlock(places) if places.len() == 2));
    assert!(matches!(end("print(intToString(1 / 0))"), End::Stuck(..)));
    assert_eq!(end("def f(): Unit { f() } f()"), End::StepLimit);
}

/// Code that takes these messages from a mailbox, and then any number of `S`.
fn consumer(name: &str, items: &[&str], random: &mut Random) -> String {
    let Some((item, rest)) = items.split_first() else { return format!("drain({name})") };
    let pattern: String = items.iter().map(|item| format!("({item}) . ")).collect();
    let mut clauses = String::new();
    for tag in item.split(" + ") {
        let (payload, reply) = if tag == "Ask" { ("k", "k ! Done();\n") } else { ("", "") };
        clauses +=
            &format!("receive {tag}({payload}) from {name} ->\n{reply}{}\n", consumer(name, rest, random));
    }
    if random.below(2) == 0 {
        clauses += &format!("receive Z() from {name} -> fail({name})[Unit]\n");
    }
    format!("guard {name} : {pattern}S* {{\n{clauses}}}")
}

/// A correct program with two mailboxes, whose statements are in any order that lets it finish.
fn generated(random: &mut Random) -> String {
    let (mut statements, mut last) = (Vec::new(), "()".to_owned());
    for name in ["x", "y"] {
        let items: Vec<&str> = ["A", "B + C", "Ask"].into_iter().filter(|_| random.below(2) == 0).collect();
        let stars = vec!["S"; random.below(3)];
        for item in items.iter().chain(&stars) {
            let send = match *item {
                "B + C" => format!("if (randBool()) {{\n{name} ! B()\n}} else {{\n{name} ! C()\n}}"),
                "Ask" => format!(
                    "let r = new[R] in\n{name} ! Ask(r);\nguard r : Done {{ receive Done() from r -> free(r) }}"
                ),
                tag => format!("{name} ! {tag}()"),
            };
            let statement =
                if *item == "Ask" || random.below(2) == 0 { format!("spawn {{\n{send}\n}}") } else { send };
            statements.insert(random.below(statements.len() + 1), statement);
        }
        let consumer = consumer(name, &items, random);
        if name == "x" && random.below(2) == 0 {
            last = consumer;
        } else {
            statements.insert(random.below(statements.len() + 1), format!("spawn {{\n{consumer}\n}}"));
        }
    }
    statements.push(last);
    format!("let x = new[M] in\nlet y = new[M] in\n{}", statements.join(";\n"))
}

fn mutated(text: &str, random: &mut Random) -> String {
    const SWAPS: [(&str, &str); 14] = [
        ("x", "y"),
        ("y", "x"),
        ("A", "Z"),
        ("A", "S"),
        ("B", "A"),
        ("C", "B"),
        ("S(", "Z("),
        (" + ", " . "),
        (" . ", " + "),
        ("(A)", "A*"),
        ("drain(", "free("),
        ("spawn {", "if (true) { () } else {"),
        ("Ask(r)", "A()"),
        ("k ! Done()", "()"),
    ];
    let mut lines: Vec<String> = text.lines().map(String::from).collect();
    let (at, other) = (random.below(lines.len()), random.below(lines.len()));
    match random.below(6) {
        0 => _ = lines.remove(at),
        1 => lines.insert(other, lines[at].clone()),
        2 => lines.swap(at, other),
        3 => lines.push(format!("; {} ! A()", ["x", "y"][at % 2])),
        _ => {
            let swaps: Vec<_> = SWAPS.iter().filter(|swap| lines[at].contains(swap.0)).collect();
            swaps
                .get(random.below(swaps.len()))
                .into_iter()
                .for_each(|(old, new)| lines[at] = lines[at].replacen(old, new, 1));
        }
    }
    lines.join("\n")
}

#[test]
fn no_accepted_program_fails_or_waits_on_itself() {
    let head = "interface M { A(), B(), C(), S(), Z(), Ask(R!) } interface R { Done() }\n\
                def drain(m: M?): Unit { guard m : S* { free -> () receive S() from m -> drain(m) } }\n";
    let (mut random, mut accepted_mutants, mut wrong_mutants) = (Random(7), 0, 0);
    for _ in 0..300 {
        let original = generated(&mut random);
        for mutations in [0, 1, 1, 1, 1, 1, 1, 2, 2, 3] {
            let body = (0..mutations).fold(original.clone(), |text, _| mutated(&text, &mut random));
            let text = format!("{head}def main(): Unit {{\n{body}\n}}\nmain()");
            let Some(program) = parsed(&text) else { continue };
            let wrong = (0..12)
                .map(|seed| run(&program, seed, 5_000).end)
                .find(|end| !matches!(end, End::Done | End::Deadlock(_)));
            let verdict = pat::check(program, pat::Options::default());
            let is_accepted = verdict.findings.is_empty() && verdict.doubts.is_empty();
            assert!(!is_accepted || wrong.is_none(), "{wrong:?}\n{text}");
            assert!(is_accepted || mutations > 0, "{:?}\n{text}", verdict.findings);
            accepted_mutants += usize::from(is_accepted && body != original);
            wrong_mutants += usize::from(wrong.is_some());
        }
    }
    assert!(accepted_mutants > 30 && wrong_mutants > 300, "{accepted_mutants} {wrong_mutants}");
}
