//! Describes a rule in plain language, from the comment above it or, failing that, from its
//! formula.

use statmc_expr::SourceText;

use super::ast::{Kind, Node};

/// The comment lines directly above the rule at byte offset `start`, joined into one.
pub fn comment_above(text: &str, start: usize) -> Option<String> {
    let (above, indent) = text[..start].rsplit_once('\n')?;
    let comments = above.rsplit('\n').map_while(|line| {
        let line = line.trim();
        line.strip_prefix('#').or_else(|| line.strip_prefix("//"))
    });
    // A line that starts with `##` is a heading, which is about more than one rule.
    let mut lines: Vec<&str> =
        comments.take_while(|line| !line.starts_with('#')).map(str::trim).collect();
    lines.reverse();
    Some(lines.join(" ")).filter(|words| !words.is_empty() && indent.trim().is_empty())
}

pub fn sentence(source: &SourceText, node: &Node) -> String {
    let clause = clause(source, node);
    match node.kind {
        Kind::Always | Kind::Eventually | Kind::Next | Kind::Implies | Kind::Not => {
            format!("{}{}.", clause[..1].to_uppercase(), &clause[1..])
        }
        _ => format!("At the start, {clause}."),
    }
}

fn clause(source: &SourceText, node: &Node) -> String {
    let whole = |index: usize| clause(source, &node.operands[index]);
    let part = |index: usize| match node.operands[index].kind {
        Kind::Name(_) | Kind::Primed(_) | Kind::Truth(_) | Kind::Call(_) => whole(index),
        Kind::Compare(_) | Kind::In => whole(index),
        _ => format!("({})", whole(index)),
    };
    let list = |word| (0..node.operands.len()).map(part).collect::<Vec<_>>().join(word);
    match node.kind {
        Kind::Not => format!("it is false that {}", part(0)),
        Kind::And => list(" and "),
        Kind::Or => list(" or "),
        Kind::Implies => format!("if {}, then {}", part(0), whole(1)),
        Kind::Iff => list(" exactly if "),
        Kind::Always => format!("at every step, {}", whole(0)),
        Kind::Eventually => format!("sooner or later, {}", whole(0)),
        Kind::Next => format!("one step later, {}", whole(0)),
        Kind::Until => list(" until "),
        Kind::WeakUntil => format!("{} for ever or until {}", part(0), part(1)),
        Kind::Release => format!("{} for ever or up to a step where also {}", part(1), part(0)),
        _ => source.excerpt(&node.span),
    }
}
