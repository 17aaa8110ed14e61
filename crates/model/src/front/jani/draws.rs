//! Lowers samples and nondeterministic selections. Each is drawn into an internal variable, which
//! the assignment then reads.

use statmc_expr::{BinaryOp, Expr, Type};

use super::expression::Lowering;
use super::json::{Node, Result};
use crate::ir::distribution::DISTRIBUTIONS;
use crate::ir::network::{Draw, DrawSource, Role, Variable};
use crate::ir::terms;

impl<'a> Lowering<'a> {
    pub fn sample(&mut self, node: Node<'a>) -> Result<'a, Expr> {
        let name = node.get("distribution")?.text()?;
        let known = DISTRIBUTIONS.iter().map(|it| it.name);
        let distribution = DISTRIBUTIONS.iter().find(|it| it.name == name);
        let distribution = distribution.ok_or_else(|| node.unknown("distribution", name, known))?;
        let arguments = node.list("args")?.into_iter().map(|it| self.scalar(it, Type::Real));
        let arguments = arguments.collect::<Result<'a, Vec<_>>>()?;
        if arguments.len() != distribution.parameters {
            return Err(node.error(format!("{name} takes {} parameters", distribution.parameters)));
        }
        let variable = self.temporary(node, name, distribution.result)?;
        self.draw(node, variable, DrawSource::Sample(distribution, arguments))
    }

    /// Lowers the selection of a real that is then rounded, as a choice among the integers that can
    /// result.
    pub fn selection(&mut self, rounding: Node<'a>) -> Result<'a, Expr> {
        let node = rounding.get("exp")?;
        if !self.network.kind.allows_nondeterminism() {
            return Err(node.error("a Markov chain cannot select nondeterministically"));
        }
        let (name, body) = (node.get("var")?.text()?, node.get("exp")?);
        let variable = self.temporary(node, name, Type::Int)?;
        let whole = terms::variable(variable, Type::Int);
        let exact = self.with_bound(name, whole.clone(), |this| this.scalar(body, Type::Bool))?;
        let bound = |ops: [BinaryOp; 3]| {
            let mut found = exact.conjuncts().into_iter().filter_map(|conjunct| match conjunct {
                Expr::Binary(op, left, right) if **left == whole && ops.contains(op) => Some(right),
                Expr::Binary(op, left, right)
                    if **right == whole && ops.contains(&op.mirrored()) =>
                {
                    Some(left)
                }
                _ => None,
            });
            let bound = found.find(|bound| !terms::reads(bound, |id| id == variable));
            bound.map(|bound| (**bound).clone()).ok_or_else(|| {
                node.error("a selection is supported only with a lower and an upper bound")
            })
        };
        let low = bound([BinaryOp::AtLeast, BinaryOp::Greater, BinaryOp::Equal])?;
        let high = bound([BinaryOp::AtMost, BinaryOp::Less, BinaryOp::Equal])?;
        let between = |sign: BinaryOp, offset: f64| {
            let value = Expr::binary(BinaryOp::Add, whole.clone(), Expr::real(offset));
            let holds = terms::substitute(&exact, &|id, _| (id == variable).then(|| value.clone()));
            let rounds_here = match rounding.op() {
                Some("trc") => Expr::binary(sign, whole.clone(), terms::integer(0.0)),
                op => Expr::truth((op == Some("floor")) == (offset > 0.0)),
            };
            terms::and(rounds_here, holds)
        };
        let condition = terms::any([
            exact.clone(),
            between(BinaryOp::AtLeast, 0.5),
            between(BinaryOp::AtMost, -0.5),
        ]);
        self.draw(node, variable, DrawSource::Select { low, high, condition })
    }

    fn temporary(&mut self, node: Node<'a>, name: &str, kind: Type) -> Result<'a, usize> {
        let variable = Variable::new(name, kind, Role::Internal, Some(0.0));
        self.network.declare(variable).map_err(|why| node.error(why))
    }

    fn draw(&mut self, node: Node<'a>, variable: usize, source: DrawSource) -> Result<'a, Expr> {
        let draws = self.draws.as_mut();
        let draws = draws.ok_or_else(|| {
            node.error("a value can be sampled or selected only in an assignment")
        })?;
        draws.push(Draw { index: 0, variable, needed: Expr::truth(true), source });
        Ok(terms::variable(variable, self.network.variables[variable].kind))
    }
}
