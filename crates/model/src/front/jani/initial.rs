//! Lowers the conditions on a JANI model's initial states.
//!
//! The model's `restrict-initial` restricts the global variables. An automaton's restricts its local
//! ones: it may read global variables, but has no effect on their initial values.

use statmc_expr::{Expr, Type};

use super::automaton::Instance;
use super::expression::{Context, Lowering};
use super::json::{Error, Node, Result};
use crate::ir::reader::Reader;
use crate::ir::{initial, terms};

impl<'a> Lowering<'a> {
    /// Sets the network's initial condition. The first `globals` variables are the global ones.
    ///
    /// Gives a warning for each automaton whose condition on global variables is ignored, and would
    /// have excluded an initial state.
    pub fn restrict_initial(
        &mut self,
        model: Node<'a>,
        instances: &[Instance<'a>],
        globals: usize,
    ) -> Result<'a, Vec<Error<'a>>> {
        let (mut ignored, mut linking) = (Vec::new(), None);
        for (automaton, instance) in instances.iter().enumerate() {
            let Some((node, condition)) = self.condition(instance.node, automaton + 1)? else {
                continue;
            };
            for conjunct in condition.conjuncts() {
                let reads_global = terms::reads(conjunct, |id| id < globals);
                if reads_global && !terms::reads(conjunct, |id| id >= globals) {
                    ignored.push((node, conjunct.clone()));
                } else {
                    linking = linking.or(reads_global.then_some(node));
                    self.restrict(conjunct.clone());
                }
            }
        }
        let of_model = self.condition(model, 0)?.map_or(Expr::truth(true), |(_, it)| it);
        self.restrict(of_model.clone());
        self.network.initial = terms::all(self.restrictions.drain(..));
        if (ignored.is_empty() && linking.is_none()) || !self.parameters.is_complete() {
            return Ok(Vec::new());
        }

        let variables = &self.network.variables;
        let states = initial::list(variables, &self.network.initial);
        if let (Some(node), Ok(states)) = (linking, &states) {
            let kept = states.chunk_by(|one, next| one[..globals] == next[..globals]).count();
            let is_global = !terms::reads(&of_model, |id| id >= globals);
            let allowed = is_global.then(|| initial::list(&variables[..globals], &of_model));
            if allowed.is_some_and(|allowed| !allowed.is_ok_and(|it| it.len() == kept)) {
                return Err(misplaced(
                    node,
                    "for some initial values of the global variables, no values of the automata's \
                     own variables satisfy their `restrict-initial`",
                ));
            }
        }
        let excludes_a_state = |(_, conjunct): &(_, Expr)| {
            let holds =
                |cells: &[u64]| conjunct.holds(&mut Reader { variables, cells }) == Ok(true);
            !states.as_ref().is_ok_and(|states| states.iter().all(|cells| holds(cells)))
        };
        ignored.retain(excludes_a_state);
        let message = "an automaton's `restrict-initial` has no effect on global variables";
        match (ignored.first(), &states) {
            (Some(&(node, _)), Err(why)) => Err(misplaced(node, &format!("{message}, and {why}"))),
            _ => Ok(ignored.into_iter().map(|(node, _)| misplaced(node, message)).collect()),
        }
    }

    /// The `restrict-initial` of the model or of an automaton, which has this scope.
    fn condition(&mut self, owner: Node<'a>, scope: usize) -> Result<'a, Option<(Node<'a>, Expr)>> {
        (self.context, self.scope) = (Context::State, scope);
        let Some(node) = owner.wrapped("restrict-initial")? else { return Ok(None) };
        Ok(Some((node, self.scalar(node, Type::Bool)?)))
    }
}

fn misplaced<'a>(node: Node<'a>, message: &str) -> Error<'a> {
    let help = "put a condition on global variables in the model's own `restrict-initial`";
    node.error(message).with(|it| it.help(help))
}
