//! Resolves the names that the source supplies: columns, observations, actions and the time.

use itertools::Itertools;
use statmc_expr::{BinaryOp, Diagnostic, Expr, Result, Span, UnaryOp, family_hint};
use statmc_stats::Range;
use statmc_trace::{ActionId, Binder, Observation};

use super::{Names, Stage};
use crate::layout::{Layout, Role};
use crate::syntax::ast::{Name, Shape, Term};

impl Names<'_> {
    pub(super) fn hides_constant(&self, name: &str) -> bool {
        !self.hides_columns
            && matches!(&self.stage, Stage::Bound(binder) if binder.hides_constant(name))
    }

    pub(super) fn is_column(&self, name: &str) -> bool {
        matches!(&self.stage, Stage::Bound(binder) if binder.position(name).is_some())
    }

    pub(super) fn time(&mut self) -> Expr {
        if let Stage::Bound(binder) = &mut self.stage {
            binder.bind_time();
        }
        let register = self.layout.time.unwrap_or_else(|| {
            self.layout.sloped.push(self.layout.entries.len());
            self.layout.push("time", Role::Time)
        });
        self.layout.time = Some(register);
        Expr::local(register)
    }

    /// `is_optional` is true if this use of the name does not need it to have a value.
    pub(super) fn observe(&mut self, name: &str, is_optional: bool, span: &Span) -> Result<Expr> {
        if let Some(&register) = self.observed.get(name) {
            self.layout.entries[register].is_optional &= is_optional;
            return Ok(Expr::local(register));
        }
        let role = match &mut self.stage {
            Stage::Bound(binder) => bind(binder, name, &mut self.layout),
            _ => Some(Role::Observed(None, Range::UNKNOWN)),
        };
        let register = self.layout.push(name, role.ok_or_else(|| self.unknown(name, span))?);
        self.layout.entries[register].is_optional = is_optional;
        self.observed.insert(name.to_owned(), register);
        Ok(Expr::local(register))
    }

    fn unknown(&self, name: &str, span: &Span) -> Diagnostic {
        let error = self.error(
            span,
            format!("unknown name `{name}`: it is neither a column of the source nor a constant"),
        );
        match (name, &self.stage) {
            ("time", _) => error.help("an automaton has no built-in clock: list `time` in VariablesList, with the flow `time:1`"),
            ("action", _) => error.help("only COUNT, SUM, EACH and WINDOW can test the action, as in COUNT(action=leave)"),
            (_, Stage::Bound(binder)) if is_action(binder, name) => error.help(format!(
                "`{name}` is an action: an edge lists it as {{{name}}}, and a measure counts it \
                 with COUNT(action={name})"
            )),
            (_, Stage::Bound(binder)) if let Some(hint) = family_hint(name, &**binder) => error.help(hint),
            (_, Stage::Bound(binder)) => {
                let declared = self.constants.keys().chain(self.variables.keys());
                let declared = declared.map(String::as_str).sorted();
                let given = self.given.iter().map(|(name, _)| name);
                let time = self.has_time.then_some("time");
                error.suggest(name, binder.schema().names().chain(declared).chain(given).chain(time))
            }
            _ => error,
        }
    }

    /// The actions that an edge means by a name in its list.
    pub fn listed_actions(&mut self, name: &Name, is_pattern: bool) -> Result<Vec<ActionId>> {
        let matching = if is_pattern { self.matching_actions(name)? } else { None };
        matching.map_or_else(|| self.actions_named(&name.text, &name.span), Ok)
    }

    /// One action, or the consecutive actions of a coloured transition's bindings.
    fn actions_named(&mut self, name: &str, span: &Span) -> Result<Vec<ActionId>> {
        let Stage::Bound(binder) = &mut self.stage else {
            let next = ActionId(self.actions.len() as u32);
            return Ok(vec![*self.actions.entry(name.to_owned()).or_insert(next)]);
        };
        binder.actions_named(name).ok_or_else(|| {
            let error = |message| self.source.error(span.clone(), message);
            if binder.schema().has_actions {
                let transitions = binder.schema().net.iter().flat_map(|net| &net.transitions);
                let known = transitions.map(|transition| &transition.name).chain(binder.actions());
                let known = known.map(String::as_str).unique();
                return error(format!("unknown action `{name}`")).suggest(name, known);
            }
            error(format!("the action `{name}` is named, but the source has no actions"))
                .help(binder.schema().action_advice())
        })
    }

    /// The actions that were named before the source was known.
    pub fn open_actions(&self) -> Vec<String> {
        self.actions.keys().cloned().sorted().collect()
    }

    pub(super) fn action_test(&mut self, op: BinaryOp, action: &Term) -> Result<Expr> {
        let name = match &action.shape {
            Shape::Name(name) | Shape::Quoted(name) | Shape::Text(name) => name,
            Shape::Number(_) => &self.source.text[action.span.clone()],
            _ => {
                let error = self.error(&action.span, "this is not the name of an action");
                return Err(error.help("put a name that holds other characters in double quotes"));
            }
        };
        let ids = self.actions_named(name, &action.span)?;
        let register =
            self.layout.action.unwrap_or_else(|| self.layout.push("action", Role::Action));
        self.layout.action = Some(register);
        let compare =
            |op, id: ActionId| Expr::binary(op, Expr::local(register), Expr::real(f64::from(id.0)));
        let is_named = match ids[..] {
            [id] => return Ok(compare(op, id)),
            [first, .., last] => Expr::binary(
                BinaryOp::And,
                compare(BinaryOp::AtLeast, first),
                compare(BinaryOp::AtMost, last),
            ),
            [] => Expr::truth(false),
        };
        Ok(if op == BinaryOp::Equal { is_named } else { Expr::unary(UnaryOp::Not, is_named) })
    }
}

fn is_action(binder: &Binder, name: &str) -> bool {
    binder.actions().iter().any(|action| action == name)
        || binder.schema().net.as_ref().is_some_and(|net| net.transition(name).is_some())
}

/// Binds the name to the layout's next register.
fn bind(binder: &mut Binder, name: &str, layout: &mut Layout) -> Option<Role> {
    let register = layout.entries.len();
    let Some(id) = binder.later_column(name) else {
        let observation = name.parse().map_or(Observation::Name(name.into()), Observation::Number);
        let id = binder.observe(&observation)?;
        layout.on_demand.push((register, observation));
        return Some(Role::Observed(Some(id), Range::UNKNOWN));
    };
    layout.columns.push((register, id));
    if binder.schema().has_slopes {
        layout.sloped.push(register);
    }
    let column = &binder.schema().variables[id];
    let (low, high) = column.bounds.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
    Some(Role::Observed(Some(id), Range { low, high, whole: column.whole }))
}
