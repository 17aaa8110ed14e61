//! Tests the syntax of rule files, and the errors for bad rules.

use statmc_expr::SourceText;
use statmc_temporal::ltl::RuleSet;

use crate::support::{parse, verdict};

fn error_message(text: &str) -> String {
    RuleSet::parse(&[SourceText::new("r.ltl", text)]).err().expect(text).one_line()
}

#[test]
fn a_file_gives_each_rule_a_name_and_a_description() {
    let text = "## Heading\r\n# The queue\r\n# is short.\r\nshort: G(n <= 5 &\r\n  n >= 0)\r\n\r\n\
                G n < 9\n  | F n = 3; \"two words\": a\nU b # why";
    let set = parse(text);
    let names: Vec<&str> = set.rules().iter().map(|rule| rule.name.as_str()).collect();
    assert_eq!(names, ["short", "G n < 9 | F n = 3", "two words"]);
    assert_eq!(set.rules()[0].words, "The queue is short.");
    assert_eq!(set.rules()[2].words, "At the start, a until b.");
}

#[test]
fn the_letters_of_operators_can_be_names() {
    let trace = vec![("-", vec![1.0, 2.0, 3.0]), ("-", vec![1.0, 2.0, 4.0])];
    let columns = ["F", "X", "R"];
    assert_eq!(verdict("G(F + X + R = 6)", &columns, &trace), Some((false, 2)));
    assert_eq!(verdict("R = 4 R X - 1 = F", &columns, &trace), Some((true, 2)));
    assert_eq!(verdict("XF R = 4", &columns, &trace), Some((true, 2)));
}

#[test]
fn bad_rules_are_refused_with_their_position() {
    for (text, expected) in [
        ("G(x >", "r.ltl:1:6: the text ends too early"),
        ("a\nG(x + 1)", "r.ltl:2:2: expected a condition"),
        ("G(action < go)", "actions have no order"),
        ("G(action = 3)", "expected the name of an action"),
        ("G(x in {y + 1})", "a set holds only numbers"),
        ("G(abz(x) > 1)", "did you mean `abs`?"),
        ("G(x < 1/0)", "not a finite number"),
        ("n: a\nn: b", "r.ltl:2:1: two rules are named `n`"),
        ("G(\"x > 1)", "not closed"),
    ] {
        assert!(error_message(text).contains(expected), "{}", error_message(text));
    }
}

#[test]
fn deep_formulas_are_refused_and_never_overflow() {
    let check = || {
        for text in [
            "!".repeat(50_000) + "a",
            "a -> ".repeat(50_000) + "a",
            "x + ".repeat(50_000) + "1 > 0",
        ] {
            assert!(error_message(&text).contains("nested more than"));
        }
        assert_eq!(parse(&("X ".repeat(400) + "a")).rules().len(), 1);
        assert_eq!(parse(&format!("G({}1 > 0)", "x + ".repeat(490))).rules().len(), 1);
    };
    std::thread::Builder::new().stack_size(8 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_rule_whose_automaton_is_too_large_is_refused() {
    let each =
        |count, part: fn(usize) -> String| (0..count).map(part).collect::<Vec<_>>().join(" & ");
    for text in [format!("G(a -> {}b)", "X ".repeat(40)), each(40, |n| format!("F a{n}"))] {
        assert!(error_message(&text).contains("would be too large"));
    }
    for text in [each(200, |n| format!("G a{n}")), each(7, |n| format!("F a{n}"))] {
        assert!(parse(&text).warnings().is_empty());
    }
}
