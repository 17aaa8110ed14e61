//! Tests parsing, compilation and the errors that are reported before any run.

use statmc_expr::{Constant, Constants, Logic, LongRunMethod, SourceText, Subject, Weighting};
use statmc_quatex::{Options, lint};
use statmc_stats::{Method, Range, Statistic};
use statmc_trace::{Event, NoProbe};

use crate::harness::{Run, parse, parse_with, values};

#[test]
fn expressions_have_their_dialects_meaning() {
    for (expression, value) in [
        ("10 - 2*3 - 1", 3.0),
        ("!0 && 0", 0.0),
        ("1 || 0 && 0", 1.0),
        ("1 < 2 == 1", 1.0),
        ("-2 * -$n", 6.0),
        ("1/2", 0.5),
        ("{1/2}", 0.0),
        ("{1.0/2}", 0.5),
        ("{Math.floor(1.5)/2}", 0.5),
        ("-7 % 3", 2.0),
        ("{-7 % 3}", -1.0),
        ("{ true ? Math.max(1, 2e0) : .5 }", 2.0),
        ("(if 0 then 1 else 2 fi) + 1", 3.0),
        ("/* a * / b */ 4 // c\r\n", 4.0),
        ("\"a\" != \"b\"", 1.0),
    ] {
        let answers = Run::of(&[0.0]).answers(&format!("eval E [{expression}];"));
        assert_eq!(answers, values(&[value]), "{expression}");
    }
    assert_eq!(parse("eval E[{1/2}];").warnings().len(), 1);
}

#[test]
fn keywords_can_be_names_and_a_disabled_query_is_a_comment() {
    let text = "eval E[evaluate_δ(\"x\",1,2,3)];\r\n#eval E[2];\r\n\
                evaluate_δ(s,delta,with,discard)=s.rval ( s )+delta+with+discard;";
    assert_eq!(Run::of(&[4.0]).answers(text), values(&[10.0]));
}

#[test]
fn an_import_is_read_once_and_brings_its_queries() {
    let answers = Run::of(&[0.0]).answers("import \"a\"; import \"b\"; import \"a\"; eval E[A()];");
    assert_eq!(answers, values(&[2.0, 1.0]));
}

#[test]
fn each_clause_has_its_point_and_precision() {
    let text = "F(x) = x; eval parametric(E[F(x)], E[ F( 2*x ) ], x, 0.1, 0.1, 0.3);
                eval parametric(E[x], x, 1, 1, 2) with delta = x / $n, method = \"cr\";";
    let options = Options { widths: vec![1.0, 2.0, 9.0], ..Options::default() };
    let questions = parse_with(text, &options).unwrap().questions(None).unwrap();
    let epsilons: Vec<_> =
        questions.iter().map(|question| question.settings.epsilon.unwrap()).collect();
    assert_eq!(epsilons, [0.5, 0.5, 0.5, 1.0, 1.0, 1.0, 1.0 / 3.0, 2.0 / 3.0]);
    assert_eq!(questions[5].parameters, [("x".to_owned(), Constant::Number(0.3))]);
    assert_eq!(questions[5].name, "F( 2*x )");
    assert_eq!(questions[7].settings.method, Some(Method::ChowRobbins));
    let options = Options { widths: vec![1.0, 2.0], ..Options::default() };
    assert!(parse_with(text, &options).err().unwrap().message().contains("2 deltas"));
    let options = Options { delta_is_width: true, ..Options::default() };
    let program = parse_with("eval E[1] with delta = 1;", &options).unwrap();
    assert_eq!(program.questions(None).unwrap()[0].settings.epsilon, Some(0.5));
}

fn range(text: &str) -> Range {
    match parse(text).questions(None).unwrap().remove(0).subject {
        Subject::Runs { statistic: Statistic::Mean(sample), .. } => sample.range,
        other => panic!("{other:?}"),
    }
}

#[test]
fn an_operator_that_returns_only_0_or_1_is_a_probability() {
    let until = "F(a) = if s.rval(\"x\") then a else";
    for (rest, is_binary) in [
        ("if s.getTime() > 5 then {0.0} else #F(a) fi fi; eval E[F(1)]; eval E[F(7)];", true),
        ("#F(1 - a) fi; eval E[F(1)];", true),
        ("#F(a * s.sat(0)) fi; eval E[F(1)];", true),
        ("#F(s.rval(\"x\") > a) fi; eval E[F(0)];", true),
        ("discard fi; eval parametric(E[F(x)], x, 0, 1, 1);", true),
        ("discard fi; eval parametric(E[F(x)], x, 0, 0.5, 1);", false),
        ("#F(a / 2) fi; eval E[F(1)];", false),
        ("#F(a + 1) fi; eval E[F(0)];", false),
        ("s.rval(\"completed\") fi; eval E[F(0)];", false),
    ] {
        assert_eq!(range(&format!("{until} {rest}")).is_binary(), is_binary, "{rest}");
    }
    let counted = range(&format!("{until} #F(a + 1) fi; eval E[F(0)];"));
    assert_eq!((counted.low, counted.high), (0.0, f64::INFINITY));
}

#[test]
fn long_run_queries_have_state_functions() {
    let program = parse(
        "V(o) = 2 * s.rval(o); eval E[1]; eval autoRD(E[1], E[V(\"x\")]); eval manualBM(E[1], 50);",
    );
    assert_eq!(program.query_count(), 1);
    let questions = program.questions(None).unwrap();
    let Subject::LongRun(last) = &questions[3].subject else { panic!() };
    assert_eq!(
        (last.function, last.method, last.weighting, last.warmup),
        (2, LongRunMethod::BatchMeans, Weighting::Step, Some(50.0))
    );
    let mut function = program.state_function(1, &mut Run::of(&[]).binder()).unwrap();
    assert_eq!(function.read(&Event::new(0.0, &[4.0]), &mut NoProbe), Ok(8.0));
}

#[test]
fn lint_lists_missing_constants_and_observations() {
    let text = "F(x) = if x == $k then s.rval(\"q\") + s.rval(\"steps\") else #F(x + 1) fi;
                eval parametric(E[F(x)], x, 0, 1, $k) with delta = $d;";
    let import = &mut |_: &SourceText, _: &str| Err(String::new());
    let program =
        lint(&SourceText::new("q", text), &Constants::default(), import, &Options::default());
    assert_eq!(program.unwrap().open_names(), ["d", "k", "q"]);
}

#[test]
fn errors_give_their_cause_and_location() {
    let deep = format!("eval E[{}1{}];", "{".repeat(100_000), "}".repeat(100_000));
    let long = format!("eval E[1{}];", "+1".repeat(100_000));
    for (text, part) in [
        ("", "has no queries"),
        ("eval E[1]", "q:1:10: the text ends too early"),
        ("eval E[\"a];", "q:1:8: this quote is not closed"),
        ("/* eval", "q:1:1: this comment is never closed"),
        ("eval E[1 & 2];", "write `&&`"),
        ("eval E[é€];", "unexpected character `€`"),
        ("Face() = 1; eval E[Fase()];", "did you mean `Face`?"),
        ("F(a) = 1; eval E[F()];", "takes 1 argument, not 0"),
        ("Unused() = queue; eval E[1];", "q:1:12: `queue` is not a parameter"),
        ("F() = 1 + #F(); eval E[F()];", "q:1:11: a call must be the whole result"),
        ("F() = 1;\nF() = 2;", "q:2:1: `F` is defined twice"),
        ("F(a, a) = 1;", "two parameters"),
        ("F() = G(); G() = F(); eval E[F()];", "without a step"),
        ("F() = #F(); eval E[F()];", "never yields"),
        ("F() = 1; eval F();", "write `eval E[ F(...) ];`"),
        ("eval parametrc(E[1], x, 1, 1, 2);", "did you mean `parametric`?"),
        ("eval parametric(E[1], x, 1, 2);", "then its step"),
        ("eval parametric(E[1], x, 1, 0, 2);", "cannot be 0"),
        ("eval parametric(E[1], x, 3, 1, 2);", "no points"),
        ("eval parametric(E[1], x, 0, 1e-300, 1e300);", "more than 100000 points"),
        ("eval parametric(E[1], x, 0, 1, s.rval(1));", "known before any run"),
        ("F() = 1; eval autoRD(E[#F()]);", "no `#`"),
        ("eval manualRD(E[1], 10, 10);", "11 or more"),
        ("eval E[$m];", "--const m=VALUE"),
        ("eval E[\"x\" + 1];", "a string"),
        ("eval E[s.rval(1.5)];", "numbered by integers"),
        ("eval E[s.rvall(1)];", "did you mean `s.rval`?"),
        ("eval E[s.rval(f\"{\")];", "unmatched brace"),
        ("eval E[s.rval(f\"{$n:é}\")];", "unknown format"),
        ("eval E[1] with delta = 0;", "above 0"),
        ("eval E[1] with method = \"guess\";", "unknown variant"),
        ("import \"c\";", "cannot import `c`: no such file"),
        ("F(a) = if s.rval(a) then 1 else #F(f\"{a}{a}\") fi; eval E[F(\"x\")];", "too large"),
        (&deep, "500 operators deep"),
        (&long, "500 operators deep"),
    ] {
        let error = parse_with(text, &Options::default()).err().expect(text).one_line();
        assert!(error.contains(part), "{error}");
    }
    let error = parse("eval E[s.rval(\"X\")];").monitor(&mut Run::of(&[]).binder()).err().unwrap();
    assert!(error.one_line().starts_with("q:1:8: the source has no column `X`"));
}
